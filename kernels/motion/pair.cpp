#include "kernels/motion/pair.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {
namespace {
constexpr std::size_t kUsualStarts = 32;  // With room for these, a drive does not allocate.
}  // namespace

PairMatcher::PairMatcher(Stream& stream, const PairModel& model)
    : stream_(stream),
      model_(model),
      key_(stream, 1),
      scan_(stream, 1),
      starts_(stream, kUsualStarts),
      matches_(stream, kUsualStarts) {}

void PairMatcher::set_scan(const SurfaceColumns& scan) {
  upload(scan, scan_);
  has_scan_ = true;
}

void PairMatcher::set_key(const SurfaceColumns& key) {
  upload(key, key_);
  has_key_ = true;
}

void PairMatcher::upload(const SurfaceColumns& scan, Buffer<SurfaceColumns>& to) {
  if (scan.points < 1 || scan.points > kMostPoints) throw std::invalid_argument("a scan has no points, or too many");
  stream_.upload(to.data(), &scan, sizeof scan);
}

void PairMatcher::keep_scan() {
  std::swap(key_, scan_);
  has_key_ = std::exchange(has_scan_, false);
}

std::vector<PairMatch> PairMatcher::match(const std::vector<Vec3d>& starts) {
  if (!has_key_ || !has_scan_) throw std::logic_error("there are not two scans to match");
  starts_.assign(stream_, starts);
  matches_.reserve(stream_, starts.size());
  const PairPlan plan{key_.data(), scan_.data(), starts_.data(), matches_.data(), static_cast<int>(starts.size()),
                      model_};
  CAIRN_DISPATCH(match_pairs, stream_, plan);
  return matches_.download(stream_, starts.size());
}

}  // namespace cairn::kernels
