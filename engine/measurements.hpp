#pragma once

#include <array>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

struct Odometry {
  double time = 0;
  Pose2 T_odom_robot;  ///< In any fixed frame: only changes matter.
};

struct LidarMount {
  Pose2 T_robot_lidar;
  bool upside_down = false;
};

struct CloudScan;

/// One sweep of a planar lidar, like sensor_msgs/LaserScan.
struct Scan {
  static constexpr std::size_t kMaxRanges = 65536;
  static constexpr int kMaxLidars = 16;

  double time = 0;  ///< Of the first beam.
  double angle_min = 0, angle_increment = 0;
  double time_increment = 0;  ///< Between beams. When it is not 0, the scan is deskewed.
  /// A range that is not strictly between these, NaN included, is no return.
  double range_min = 0, range_max = std::numeric_limits<double>::infinity();
  std::vector<float> ranges;
  int lidar = 0;                    ///< Tells several lidars apart.
  std::optional<LidarMount> mount;  ///< Overrides the mount in the options.
  /// Odometry recorded with the scan. It then counts as an odometry sample, and stamps play no part.
  std::optional<Pose2> T_odom_robot;
  /// That odometry was looked up by the scan's stamp, as in a bag, so a delay of the stamps still applies.
  bool is_odometry_by_stamp = false;
  /// In place of `time_increment`: for each range, the seconds from `time`, which may be negative.
  std::vector<float> beam_times{};
  std::vector<float> intensities{};  ///< Empty, or one for each range. Only the detector of reflectors reads them.
  std::shared_ptr<const CloudScan> cloud{};  ///< The 3D sweep that it was flattened from, if any.

  bool brings_own_odometry() const { return T_odom_robot && !is_odometry_by_stamp; }
  /// Seconds from `time` to the beam that is furthest from it.
  double duration() const;

  /// Throws InputError for a malformed header.
  void validate() const;
};

/// Along the robot's axes, like sensor_msgs/Imu. At rest the acceleration points up.
struct ImuSample {
  double time = 0;
  std::array<double, 3> angular_velocity{}, acceleration{};

  /// Throws InputError for a number that is not finite, or is beyond any IMU's range.
  void validate() const;
};

/// Where a receiver's antenna was, in the map's frame, as from GNSS or UWB.
struct PositionFix {
  double time = 0;
  Point2 position;
  double variance_x = 1, variance_y = variance_x, covariance_xy = 0;

  /// Throws InputError for a position that is not finite, or a covariance that is not positive.
  void validate() const;
};

}  // namespace cairn
