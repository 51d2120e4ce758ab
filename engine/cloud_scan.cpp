#include "engine/cloud_scan.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

void CloudScan::validate() const {
  if (points.size() > kMaxPoints)
    throw InputError(fmt::format("a cloud has {} points; the limit is {}", points.size(), kMaxPoints));
  for (const std::size_t size : {intensities.size(), times.size()}) {
    if (size != 0 && size != points.size())
      throw InputError("a cloud needs an intensity or a time for every point, or none");
  }
  if (!std::isfinite(time) || !std::all_of(times.begin(), times.end(), [](float at) { return std::abs(at) < 1e9F; }))
    throw InputError("a cloud's times must be finite");
  if (!from_numbers(mount).matrix().allFinite()) throw InputError("a cloud's mount is not a position and a rotation");
}

Scan flatten(std::shared_ptr<const CloudScan> cloud, const HeightBand& band, double min_range) {
  constexpr int kDirections = 1440;
  constexpr double kOwnHeight = 0.02;
  cloud->validate();
  const Eigen::Isometry3d T_robot_sensor = from_numbers(cloud->mount);
  const double low = std::min(band.min - T_robot_sensor(2, 3), -kOwnHeight);
  const double high = std::max(band.max - T_robot_sensor(2, 3), kOwnHeight);
  const LidarMount mount{to_pose2(T_robot_sensor), T_robot_sensor(2, 2) < 0};
  kernels::Rigid3 level = to_rigid(to_isometry(Pose2{0, 0, -mount.T_robot_lidar.yaw}) * T_robot_sensor);
  if (mount.upside_down) level.row_y = -1 * level.row_y;

  Scan scan;
  scan.time = cloud->time;
  scan.angle_increment = 2 * M_PI / kDirections;
  scan.angle_min = -M_PI;
  scan.mount = mount;
  scan.ranges.assign(kDirections, INFINITY);
  if (!cloud->times.empty()) scan.beam_times.resize(kDirections);
  for (std::size_t i = 0; i < cloud->points.size(); ++i) {
    const auto [x, y, z] = level.rotate(cloud->points[i]);
    if (!(z >= low && z <= high)) continue;
    const float range = std::sqrt(x * x + y * y);
    if (!(range > min_range && std::isfinite(range))) continue;
    const auto direction = std::lround((std::atan2(y, x) + M_PI) / scan.angle_increment) % kDirections;
    if (range >= scan.ranges[direction]) continue;
    scan.ranges[direction] = range;
    if (!cloud->times.empty()) scan.beam_times[direction] = cloud->times[i];
  }
  scan.cloud = std::move(cloud);
  return scan;
}

}  // namespace cairn
