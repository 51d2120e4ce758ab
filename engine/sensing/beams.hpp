#pragma once

#include <array>
#include <vector>

#include "engine/options.hpp"

namespace cairn {

/// A lidar return, in metres.
struct Beam {
  Point2 origin, end;
};
using Beams = std::vector<Beam>;

/// From 0 to 1 around a turn. It rises with the angle, and is far cheaper than an arctangent.
inline double turn_share(const Point2& point) {
  const double rising = point.y / (std::abs(point.x) + std::abs(point.y) + 1e-12);
  return (point.x >= 0 ? 1 + rising : 3 - rising) / 4;
}

Beams transformed(const Pose2& T_new_old, const Beams& beams);

/// At most `count` beams, whose successive ends are `spacing` apart. Spacing them by distance instead of by angle
/// keeps a person beside the lidar from outvoting the far walls.
Beams thinned(const Beams& beams, double spacing, std::size_t count);

/// The same for anything that has an end.
template <class Item, class EndOf>
std::vector<Item> thinned_by(const std::vector<Item>& items, double spacing, std::size_t count, const EndOf& end_of) {
  std::vector<Item> spaced;
  spaced.reserve(items.size());
  for (const Item& item : items) {
    const double dx = spaced.empty() ? spacing : end_of(item).x - end_of(spaced.back()).x;
    const double dy = spaced.empty() ? spacing : end_of(item).y - end_of(spaced.back()).y;
    if (dx * dx + dy * dy >= spacing * spacing) spaced.push_back(item);
  }
  if (spaced.size() <= count) return spaced;
  std::vector<Item> picked(count);
  for (std::size_t i = 0; i < count; ++i) picked[i] = spaced[(2 * i + 1) * spaced.size() / (2 * count)];
  return picked;
}

/// The one that the scan states, or that of the settings.
LidarMount mount_of(const Scan& scan, const LidarOptions& options);

/// A scan's returns in the robot's frame at its stamp. `sweep` is the robot's motion over its duration.
/// If it `is_reversed`, the beam that is listed last was measured first.
Beams beams_of(const Scan& scan, const Pose2& sweep, const LidarOptions& options, bool is_reversed = false);

/// Joins the latest scans of several lidars, so that each update sees all around.
class ScanMerger {
 public:
  /// Returns `beams` with the other lidars' recent ones, all in the frame of the robot at `T_odom_robot`.
  Beams merge(int lidar, double time, const Pose2& T_odom_robot, const Beams& beams);

 private:
  struct Latest {
    double time = 0;
    Pose2 T_odom_robot;
    Beams beams;
  };
  std::array<Latest, Scan::kMaxLidars> latest_;
};

}  // namespace cairn
