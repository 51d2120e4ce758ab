#include "kernels/walls/match.hpp"

#include <algorithm>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

ScanMatcher::ScanMatcher(Stream& stream, const WallField& walls, const ScanModel& model)
    : stream_(stream), walls_(walls), model_(stream, {model}), scan_(stream, 1) {
  if (stream.device() == Device::cpu) return;
  cells_ = {stream, walls.size()};
  stream.upload(cells_.data(), walls.cells, walls.size() * sizeof(std::int16_t));
  walls_.cells = cells_.data();
}

void ScanMatcher::set_scan(const ScanColumns& scan) {
  if (scan.points < 1 || scan.points > kMostPoints || scan.pieces < 1 || scan.pieces > kMostPieces)
    throw std::invalid_argument("a scan has no points or pieces, or too many");
  stream_.upload(scan_.data(), &scan, sizeof scan);
  has_scan_ = true;
}

std::vector<ScanVerdict> ScanMatcher::match(const std::vector<MatchGuess>& guesses, bool is_thickened_first) {
  return run(guesses, is_thickened_first, false);
}

ScanVerdict ScanMatcher::judge(const Vec3d& pose) { return run({{pose, {1, 0, 0, 1, 0, 1}, pose}}, false, true)[0]; }

std::vector<ScanVerdict> ScanMatcher::run(const std::vector<MatchGuess>& guesses, bool is_thickened_first, bool stays) {
  constexpr std::size_t kUsualMost = 64;  // With room for these from the start, a drive does not allocate.
  if (guesses.empty()) return {};
  if (!has_scan_) throw std::logic_error("there is no scan to match");
  guesses_.reserve(stream_, std::max(guesses.size(), kUsualMost));
  verdicts_.reserve(stream_, std::max(guesses.size(), kUsualMost));
  guesses_.upload(stream_, guesses);
  const WallsPlan plan{walls_,
                       model_.data(),
                       scan_.data(),
                       guesses_.data(),
                       verdicts_.data(),
                       static_cast<int>(guesses.size()),
                       is_thickened_first,
                       stays};
  CAIRN_DISPATCH(match_scans, stream_, plan);
  return verdicts_.download(stream_, guesses.size());
}

}  // namespace cairn::kernels
