#pragma once

#include <array>

#include "engine/geometry/pose_fix.hpp"

namespace cairn {

/// Whether a lidar faces the way that it is said to, and is the right way up. A map cannot tell: scans from one that is
/// mounted backwards fit as well, with the robot facing the wrong way. Only driving shows it, when the scans move
/// another way than the odometry.
class MountCheck {
 public:
  /// One motion, as the scans and the odometry have it.
  void add(const PoseFix& by_scans, const GaussianPose& by_odometry);

  /// The probability that it is grossly wrong, given that `prior` probability.
  double wrong(double prior) const;
  /// Radians, roughly, by which the scans' motions are to the left of the odometry's. It is 0 unless that is gross.
  double gross_slip() const;
  /// Whether the scans turn against the odometry.
  bool is_mirrored() const;

 private:
  static constexpr int kDirections = 36;

  std::array<double, kDirections> log_likelihoods_{};  ///< The best is 0.
  double mirrored_log_ratio_ = 0;
};

}  // namespace cairn
