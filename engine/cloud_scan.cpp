#include "engine/cloud_scan.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "engine/sensing/sensor_stream.hpp"
#include "kernels/resample/resample.hpp"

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
  if (T_odom_robot && !from_numbers(*T_odom_robot).matrix().allFinite())
    throw InputError("a cloud's odometry is not a position and a rotation");
  for (const ImuSample& sample : imu) sample.validate();
}

Scan scan_of(std::shared_ptr<const CloudScan> cloud) {
  Scan scan;
  scan.time = cloud->time;
  scan.ranges = {INFINITY};
  scan.cloud = std::move(cloud);
  return scan;
}

CloudFlattener::CloudFlattener(const LocalizerOptions& options, const HeightBand& band, SensorStream::Tell warn)
    : band_(band),
      min_range_(options.lidar.min_range),
      stream_(std::make_shared<SensorStream>(options.device, std::move(warn))) {
  if (!(band.min < band.max)) throw InputError("the lowest height must be below the highest");
}

Scan CloudFlattener::flatten(std::shared_ptr<const CloudScan> cloud) const {
  constexpr double kOwnHeight = 0.02;
  cloud->validate();
  const Eigen::Isometry3d T_robot_sensor = from_numbers(cloud->mount);
  const double low = std::min(band_.min - T_robot_sensor(2, 3), -kOwnHeight);
  const double high = std::max(band_.max - T_robot_sensor(2, 3), kOwnHeight);
  const LidarMount mount{to_pose2(T_robot_sensor), T_robot_sensor(2, 2) < 0};
  kernels::Rigid3 level = to_rigid(to_isometry(Pose2{0, 0, -mount.T_robot_lidar.yaw}) * T_robot_sensor);
  if (mount.upside_down) level.row_y = -1 * level.row_y;
  level.shift = {};
  const kernels::FlatBand band{level, static_cast<float>(low), static_cast<float>(high),
                               static_cast<float>(min_range_)};
  const auto find = [&](kernels::Stream& stream) { return nearest_by_direction(stream, cloud->points, band); };

  Scan scan;
  scan.time = cloud->time;
  scan.angle_increment = 2 * M_PI / kernels::kFlatDirections;
  scan.angle_min = -M_PI;
  scan.mount = mount;
  for (const auto [point, range] : stream_->run(find)) {
    scan.ranges.push_back(range);
    if (!cloud->times.empty()) scan.beam_times.push_back(range < INFINITY ? cloud->times[point] : 0);
  }
  scan.cloud = std::move(cloud);
  return scan;
}

}  // namespace cairn
