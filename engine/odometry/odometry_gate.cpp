#include "engine/odometry/odometry_gate.hpp"

#include <algorithm>

namespace cairn {

bool OdometryGate::can_follow(const Odometry& earlier, const Odometry& later) const {
  constexpr double kLongestGap = 5;  // Seconds. A longer one says more of the clock than of the robot.
  const double seconds = std::clamp(later.time - earlier.time, 0.0, kLongestGap);
  const double reach = max_speed_ * seconds;
  // Odometry that catches up lands anywhere, and odometry that restarts lands on its origin.
  const bool is_at_origin = later.T_odom_robot.length() <= reach;
  return between(earlier.T_odom_robot, later.T_odom_robot).length() <= reach + (is_at_origin ? 0 : max_jump_);
}

std::optional<Pose2> OdometryGate::accept(const Odometry& sample) {
  if (!sample.T_odom_robot.is_finite() || !std::isfinite(sample.time)) return std::nullopt;
  Odometry from = last_good_.value_or(sample);
  if (!can_follow(from, sample)) {
    if (!suspect_ || !can_follow(*suspect_, sample)) {
      suspect_ = sample;
      return std::nullopt;
    }
    from = *suspect_;
  }
  suspect_.reset();
  last_good_ = sample;
  return between(from.T_odom_robot, sample.T_odom_robot);
}

}  // namespace cairn
