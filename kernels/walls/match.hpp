#pragma once

#include "kernels/runtime/buffer.hpp"
#include "kernels/walls/match_math.hpp"

namespace cairn::kernels {

/// Matches a lidar scan to a floor plan's walls and judges it there, for any number of guesses in one launch.
class ScanMatcher {
 public:
  /// `walls` are on the host, and must outlive it. A GPU gets a copy.
  ScanMatcher(Stream& stream, const WallField& walls, const ScanModel& model);

  /// It must have a point and a piece.
  void set_scan(const ScanColumns& scan);
  /// At one depth, and at the other too where the first leaves the walls in doubt.
  std::vector<ScanVerdict> match(const std::vector<MatchGuess>& guesses, bool is_thickened_first);
  /// At both depths, with no match.
  ScanVerdict judge(const Vec3d& pose);

 private:
  std::vector<ScanVerdict> run(const std::vector<MatchGuess>& guesses, bool is_thickened_first, bool stays);

  Stream& stream_;
  WallField walls_;
  bool has_scan_ = false;
  Buffer<std::int16_t> cells_;
  Buffer<ScanModel> model_;
  Buffer<ScanColumns> scan_;
  Buffer<MatchGuess> guesses_;
  Buffer<ScanVerdict> verdicts_;
};

}  // namespace cairn::kernels
