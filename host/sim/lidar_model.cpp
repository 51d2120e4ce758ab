#include "host/sim/lidar_model.hpp"

#include <algorithm>

namespace cairn {

double cast_ray(const FloorPlan& plan, const Pose2& T_map_ray, double max_range) {
  // Walks the cells that the ray crosses, in order. Lengths are in cells.
  struct Axis {
    Axis(double position, double direction)
        : cell(static_cast<int>(std::floor(position))),
          step(direction > 0 ? 1 : -1),
          stride(1 / std::max(std::abs(direction), 1e-12)),
          next(stride * (direction > 0 ? cell + 1 - position : position - cell)) {}
    int cell, step;
    double stride, next;
  };
  const Pose2 ray = between(plan.T_map_grid, T_map_ray);
  Axis x(ray.x / plan.resolution, std::cos(ray.yaw));
  Axis y(ray.y / plan.resolution, std::sin(ray.yaw));
  double entry = 0;
  while (entry * plan.resolution < max_range && plan.contains(x.cell, y.cell)) {
    Axis& crossed = x.next < y.next ? x : y;
    if (FloorPlan::is_occupied(plan.cells[plan.index(x.cell, y.cell)]))
      return (entry + crossed.next) / 2 * plan.resolution;
    entry = crossed.next;
    crossed.next += crossed.stride;
    crossed.cell += crossed.step;
  }
  return std::numeric_limits<double>::infinity();
}

Scan simulate_scan(const FloorPlan& plan, const Pose2& T_map_robot, const LidarModel& lidar, Random& random) {
  Scan scan;
  scan.angle_increment = lidar.field_of_view / lidar.beams;
  scan.angle_min = (scan.angle_increment - lidar.field_of_view) / 2;
  scan.range_max = lidar.max_range;
  scan.mount = lidar.mount;
  const Pose2 T_map_lidar = T_map_robot * lidar.mount.T_robot_lidar;
  std::normal_distribution<double> normal;
  for (int beam = 0; beam < lidar.beams; ++beam) {
    const double angle = (lidar.mount.upside_down ? -1 : 1) * (scan.angle_min + beam * scan.angle_increment);
    const double range = cast_ray(plan, {T_map_lidar.x, T_map_lidar.y, T_map_lidar.yaw + angle}, lidar.max_range);
    scan.ranges.push_back(static_cast<float>(range + lidar.noise * normal(random)));
  }
  return scan;
}

}  // namespace cairn
