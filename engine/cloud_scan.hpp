#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "engine/measurements.hpp"
#include "engine/options.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn {

/// One sweep of a 3D lidar, like sensor_msgs/PointCloud2.
struct CloudScan {
  static constexpr std::size_t kMaxPoints = 10'000'000;

  double time = 0;
  std::vector<kernels::Vec3> points;  ///< In the sensor's frame. Those that are not finite are passed over.
  std::vector<float> intensities{};   ///< Empty, or one for each point.
  std::vector<float> times{};         ///< Likewise: the seconds from `time`, which may be negative.
  /// The sensor on the robot, as x, y, z and a quaternion's x, y, z, w.
  std::array<double, 7> mount{0, 0, 0, 0, 0, 0, 1};
  /// The robot at `time` by odometry in six degrees of freedom, likewise, in a frame whose z is roughly up.
  std::optional<std::array<double, 7>> T_odom_robot{};
  std::vector<ImuSample> imu{};  ///< Those that a recording has since the cloud before.

  /// Throws InputError for too many points, columns that differ in length, or a time or mount that is not finite.
  void validate() const;
};

/// A scan that only carries the cloud. A localizer flattens it if it needs to.
Scan scan_of(std::shared_ptr<const CloudScan> cloud);
inline bool is_only_a_cloud(const Scan& scan) { return scan.cloud && scan.ranges.size() == 1; }

/// Metres above the robot's frame.
struct HeightBand {
  double min = 0.1, max = 1.8;
};

class SensorStream;

/// Makes planar scans of a 3D lidar's clouds. Threads may share it.
class CloudFlattener {
 public:
  /// `warn` hears of it if the GPU fails, after which the CPU carries on. Throws InputError for an empty band.
  explicit CloudFlattener(const LocalizerOptions& options = {}, const HeightBand& band = {},
                          std::function<void(const std::string&)> warn = {});

  /// A level scan from the sensor's place: the nearest point in each quarter of a degree, among those in the band. The
  /// band always takes in the sensor's own height, so that a planar cloud is kept. The scan holds on to the cloud.
  Scan flatten(std::shared_ptr<const CloudScan> cloud) const;

 private:
  HeightBand band_;
  double min_range_;
  std::shared_ptr<SensorStream> stream_;
};

}  // namespace cairn
