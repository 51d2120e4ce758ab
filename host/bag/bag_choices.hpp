#pragma once

#include <string>
#include <vector>

namespace cairn {

/// Metres above the robot's frame.
struct HeightBand {
  double min = 0.1, max = 1.8;
};

/// What the user says of a bag. Whatever is empty is found.
struct BagChoices {
  std::vector<std::string> scan_topics;
  std::string odometry_topic, map_topic, base_frame, odom_frame;
  HeightBand heights;
  bool no_scan = false;
  std::string fix_topic{};
};

}  // namespace cairn
