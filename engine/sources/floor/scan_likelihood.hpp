#pragma once

#include "engine/registration/distance_field.hpp"
#include "engine/sensing/contour.hpp"
#include "engine/sensing/regimes.hpp"
#include "engine/sources/source.hpp"
#include "kernels/walls/match.hpp"

namespace cairn {

/// Where a scan fits the plan near a guess, and how much likelier it is there than in a place that the plan does not
/// show.
///
/// The scan is cut into pieces of surface. Each ends on a wall, stops short of any, or passes through one. Along one
/// surface that outcome tends to repeat, at a right pose and a wrong one alike, so it is a Markov chain over the
/// pieces: each new surface says much, and more of the same wall says less. The plan may show glass as a wall, so to
/// end on one behind another is to end on one. Where the plan has not looked, a beam could have had any outcome.
///
/// Poses are in the grid frame.
class ScanLikelihood {
 public:
  ScanLikelihood(kernels::Stream& stream, const DistanceField& walls);

  /// In the robot's frame, with from 1 to `kernels::kMostPoints` points.
  void set_scan(const Contour& contour);
  const Contour& pieces() const { return pieces_; }

  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const;
  /// From that share of a view at the right pose. Returns the log ratio there, if the plan is any guide.
  double learn(const Pose2& pose, double share);
  /// On the stream's present device.
  void rebuild_matcher();

 private:
  /// Under each regime. Those with the other depth of walls get 0.
  Eigen::ArrayXd ratios(const kernels::ScanVerdict& verdict, bool is_thickened) const;

  kernels::Stream& stream_;
  const DistanceField& walls_;
  std::unique_ptr<kernels::ScanMatcher> matcher_;
  kernels::ScanColumns scan_{};
  Contour pieces_;
  Regimes regimes_;
  bool is_usually_thickened_ = false;
};

}  // namespace cairn
