#pragma once

#include <string>
#include <vector>

#include "engine/cloud_scan.hpp"

namespace cairn {

/// What the user says of a bag. Whatever is empty is found.
struct BagChoices {
  std::vector<std::string> scan_topics;
  std::string odometry_topic, map_topic, base_frame, odom_frame;
  HeightBand heights;
  bool no_scan = false;
  std::string fix_topic{}, detections_topic{}, depth_topic{}, colour_topic{}, label_topic{};
  bool needs_scans = true;   ///< Otherwise it takes them if they are there.
  bool needs_motion = true;  ///< From odometry or from scans.
  bool is_3d = false;        ///< It takes one lidar's clouds whole, with an IMU and the odometry's height and tilt.
  bool needs_plane = false;  ///< It then flattens them as well, for docks.
  std::string imu_topic{};   ///< Or "none".
};

}  // namespace cairn
