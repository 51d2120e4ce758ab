#pragma once

#include "engine/geometry/pose_fix.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {

/// Whether the odometry has stopped being a guide, by how the scans say that the robot moves. One match cannot decide
/// it, since after a kidnap two scans may fit by chance.
class WheelCheck {
 public:
  /// One motion, as the scans and the odometry have it. What speaks against the odometry counts at that `weight`, once
  /// it has been seen to move at all.
  void add(const PoseFix& by_scans, const GaussianPose& by_odometry, double weight);

  bool has_failed() const { return log_odds_ > 0; }
  bool is_beyond_doubt() const { return log_odds_ <= std::log(model::kSlip); }
  void forget() { log_odds_ = std::log(model::kSlip); }

 private:
  double log_odds_ = std::log(model::kSlip);
  bool has_moved_ = false;
};

/// As far as scans and odometry can be in step.
inline bool is_still(const Pose2& motion) { return is_near(motion, {}, model::kStepMetres, model::kStepRadians); }

}  // namespace cairn
