#pragma once

#include <map>

#include "engine/floor_plan.hpp"
#include "engine/measurements.hpp"
#include "host/io/atomic_file.hpp"

namespace cairn {

/// Writes a simulated robot's drive as ROS 2 would record it, in MCAP: /map, /scan in the frame `laser`, and /tf and
/// /tf_static for `odom`, `base_footprint` and that.
class BagWriter {
 public:
  /// `time` is when the drive starts.
  BagWriter(const std::filesystem::path& path, double time, const FloorPlan& plan, const Pose2& T_robot_lidar);

  void add(const Odometry& odometry);
  void add(const Scan& scan);
  void commit();

 private:
  void add_record(std::uint8_t opcode, const std::string& body);
  void add_message(const std::string& topic, const std::string& type, double time, const std::string& data);

  AtomicFile file_;
  std::map<std::string, std::uint16_t> channels_;
};

}  // namespace cairn
