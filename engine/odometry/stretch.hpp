#pragma once

#include "engine/odometry/motion_model.hpp"

namespace cairn {

/// Motions in a row, added up.
struct Stretch {
  Pose2 raw;  ///< Its turn is not wrapped, since a scale error applies to all of it.
  GaussianPose corrected;

  void add(const Pose2& raw_motion, const Pose2& corrected_motion, const OdometryOptions& noise) {
    const double turn = raw.yaw + raw_motion.yaw;
    raw = raw * raw_motion;
    raw.yaw = turn;
    corrected = corrected * with_noise(corrected_motion, noise);
  }
};

}  // namespace cairn
