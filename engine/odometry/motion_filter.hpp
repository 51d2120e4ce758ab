#pragma once

#include "engine/geometry/pose_fix.hpp"

namespace cairn {

/// A Kalman filter on the robot's velocity, and on its pose since a key scan. In a direction that the scans leave open,
/// the robot is taken to keep its speed.
class MotionFilter {
 public:
  MotionFilter();

  void predict(double seconds);
  /// Whether a fix of the pose since the key is far from the prediction.
  bool is_jolt(const PoseFix& fix) const;
  /// A jolt is believed.
  void correct(const PoseFix& fix);
  /// The pose becomes the key's.
  void restart();

  Pose2 pose() const { return {mean_[0], mean_[1], mean_[2]}; }
  /// In the robot's frame, if it goes on for so long.
  Pose2 motion_in(double seconds) const;
  /// What the path's covariance has gained since the last prediction, in the robot's frame.
  Eigen::Matrix3d path_noise() const;

 private:
  using Matrix = Eigen::Matrix<double, 9, 9>;
  static constexpr int kVelocity = 3, kPath = 6;

  Eigen::Matrix3d weights_of(const PoseFix& fix) const;

  Eigen::Matrix<double, 6, 1> mean_;  ///< In the key's frame.
  /// The third block is the error of the whole path. An error of the velocity lasts, so that grows ever faster.
  Matrix covariance_;
};

}  // namespace cairn
