#include "engine/sensing/beams.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// When a beam is measured: the share of the sweep that has passed, the robot's turn so far, and the beam's direction.
struct Sweeping {
  double elapsed, turn, angle;
};

Point2 direction(double radians) { return {std::cos(radians), std::sin(radians)}; }
Point2 turned(const Point2& point, const Point2& by) {
  return {by.x * point.x - by.y * point.y, by.y * point.x + by.x * point.y};
}

}  // namespace

Beams transformed(const Pose2& T_new_old, const Beams& beams) {
  const double cos = std::cos(T_new_old.yaw);
  const double sin = std::sin(T_new_old.yaw);
  const auto move = [&](const Point2& p) {
    return Point2{T_new_old.x + cos * p.x - sin * p.y, T_new_old.y + sin * p.x + cos * p.y};
  };
  Beams moved(beams.size());
  std::transform(beams.begin(), beams.end(), moved.begin(), [&](const Beam& beam) {
    return Beam{move(beam.origin), move(beam.end)};
  });
  return moved;
}

Beams thinned(const Beams& beams, double spacing, std::size_t count) {
  return thinned_by(beams, spacing, count, [](const Beam& beam) { return beam.end; });
}

LidarMount mount_of(const Scan& scan, const LidarOptions& options) {
  return options.override_mount ? options.mount : scan.mount.value_or(options.mount);
}

Beams beams_of(const Scan& scan, const Pose2& sweep, const LidarOptions& options, bool is_reversed) {
  const LidarMount mount = mount_of(scan, options);
  const double shortest = std::max(scan.range_min, options.min_range);
  // Ranges are floats, and a no-return that equals range_max must not round to just under it.
  const auto longest = static_cast<float>(std::min(scan.range_max, options.max_range));
  const auto last = static_cast<double>(std::max<std::size_t>(scan.ranges.size(), 2) - 1);
  const bool moving = sweep.length() > 0 || sweep.yaw != 0;
  const double duration = scan.duration();
  const bool has_times = !scan.beam_times.empty() && duration != 0;
  Beams beams;
  beams.reserve(scan.ranges.size());
  const auto lidar_at = [&](std::size_t i) {
    const auto index = static_cast<double>(i);
    const double elapsed = has_times ? scan.beam_times[i] / duration : is_reversed ? 1 - index / last : index / last;
    const double turn = elapsed * wrap_angle(sweep.yaw);
    return Sweeping{elapsed, turn,
                    turn + mount.T_robot_lidar.yaw +
                        (mount.upside_down ? -1 : 1) * (scan.angle_min + index * scan.angle_increment)};
  };
  // Evenly timed beams turn evenly, so each direction follows from the one before without a sine.
  const Sweeping first = scan.ranges.empty() ? Sweeping{} : lidar_at(0);
  const Sweeping second = scan.ranges.size() < 2 ? first : lidar_at(1);
  const Point2 turn_step = direction(second.turn - first.turn);
  const Point2 angle_step = direction(second.angle - first.angle);
  const Point2 offset{mount.T_robot_lidar.x, mount.T_robot_lidar.y};
  Point2 arm = turned(offset, direction(first.turn));
  Point2 ray = direction(first.angle);
  for (std::size_t i = 0; i < scan.ranges.size(); ++i, arm = turned(arm, turn_step), ray = turned(ray, angle_step)) {
    const float range = scan.ranges[i];
    if (!(range > shortest && range < longest)) continue;
    double elapsed = first.elapsed + static_cast<double>(i) * (second.elapsed - first.elapsed);
    if (has_times) {
      const Sweeping now = lidar_at(i);
      elapsed = now.elapsed;
      arm = turned(offset, direction(now.turn));
      ray = direction(now.angle);
    }
    const Point2 origin{elapsed * sweep.x + arm.x, elapsed * sweep.y + arm.y};
    beams.push_back({origin, {origin.x + range * ray.x, origin.y + range * ray.y}});
  }
  if (has_times && moving) {
    // Neighbours in the list may be from either end of the sweep, and the turn has then shuffled them.
    const auto bearing = [](const Beam& beam) {
      return turn_share({beam.end.x - beam.origin.x, beam.end.y - beam.origin.y});
    };
    std::stable_sort(beams.begin(), beams.end(), [&](const Beam& a, const Beam& b) { return bearing(a) < bearing(b); });
  }
  return beams;
}

Beams ScanMerger::merge(int lidar, double time, const Pose2& T_odom_robot, const Beams& beams) {
  constexpr double kMaxAge = 0.25;  // Seconds, over which odometry is as good as the lidar.
  latest_.at(lidar) = {time, T_odom_robot, beams};
  Beams merged;
  for (const Latest& other : latest_) {
    if (other.beams.empty() || std::abs(other.time - time) > kMaxAge) continue;
    const Beams moved = transformed(between(T_odom_robot, other.T_odom_robot), other.beams);
    merged.insert(merged.end(), moved.begin(), moved.end());
  }
  return merged;
}

}  // namespace cairn
