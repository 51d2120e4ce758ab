#pragma once

#include <string>
#include <vector>

#include "engine/estimate.hpp"

namespace cairn {

/// One HTML page on which to draw around objects in a teaching drive's merged scans. It gives their `--object` options.
std::string outline_page(const std::string& title, const std::vector<Point2>& points,
                         const std::vector<StampedPose>& path);

}  // namespace cairn
