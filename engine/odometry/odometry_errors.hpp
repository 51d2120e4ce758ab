#pragma once

#include <array>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// The odometry's systematic errors, each being what the robot does beyond what it reports.
enum OdometryError {
  kHeadingDrift,   ///< Radians for each metre forward.
  kTurnScale,      ///< A share of the turn.
  kDistanceScale,  ///< A share of the distance.
  kSideSlip,       ///< Radians to the left, as when the odometry's frame is askew on the robot.
  kLeverArm,       ///< Metres to the left for each radian, as when its origin is behind the robot's.
  kSideArm,        ///< Metres backwards for each radian, as when its origin is to the right of the robot's.
  kOdometryErrorCount
};
using OdometryErrors = std::array<double, kOdometryErrorCount>;

/// What the two arms add to x and y in a turn.
template <class T>
std::array<T, 2> swing_of_arms(double turn, const T* errors) {
  const double sine = std::sin(turn);
  const double versine = std::cos(turn) - 1;
  return {errors[kLeverArm] * versine - errors[kSideArm] * sine, errors[kLeverArm] * sine + errors[kSideArm] * versine};
}

/// A short raw motion with the errors taken out, as (x, y, yaw). `T` may carry derivatives. The side slip and the two
/// arms are just what a wrong mount makes of a lidar's motion.
template <class T>
std::array<T, 3> corrected_motion(const Pose2& raw, const T* errors) {
  using std::cos, std::sin;
  // Along the heading halfway through the turn, which is the chord of an arc.
  const double forward = (Pose2{0, 0, -raw.yaw / 2} * Point2{raw.x, raw.y}).x;
  const T extra_turn = errors[kHeadingDrift] * forward + errors[kTurnScale] * raw.yaw;
  const T along = (1.0 + errors[kDistanceScale]) * cos(extra_turn / 2.0 + errors[kSideSlip]);
  const T across = (1.0 + errors[kDistanceScale]) * sin(extra_turn / 2.0 + errors[kSideSlip]);
  const auto [x, y] = swing_of_arms(raw.yaw, errors);
  return {along * raw.x - across * raw.y + x, across * raw.x + along * raw.y + y, raw.yaw + extra_turn};
}

}  // namespace cairn
