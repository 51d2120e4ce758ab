// How the objects in view have moved together in the odometry's frame, which is the odometry's own error.
#pragma once

#include <optional>
#include <vector>

#include "engine/object_map.hpp"

namespace cairn {

struct PointShift {
  Point2 from, to;
  double weight;
};

/// The rigid motion that the shifts share. It shrinks to none as their scatter comes to explain them, since a
/// detector's errors change with the view, and do not average out.
Pose2 common_motion(const std::vector<PointShift>& shifts);

/// A shift of up to `reach` that puts most of `before` within `gate` of an object of its class in `now`.
std::optional<Point2> common_shift(const std::vector<Object>& before, const std::vector<Object>& now, double gate,
                                   double reach);

}  // namespace cairn
