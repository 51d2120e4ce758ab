#pragma once

#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// By the even-odd rule.
bool contains(const std::vector<Point2>& polygon, const Point2& point);

/// Anticlockwise around some points, at about `margin` from them.
std::vector<Point2> convex_hull(const std::vector<Point2>& points, double margin = 0);

}  // namespace cairn
