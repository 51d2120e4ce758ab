#pragma once

#include <Eigen/Geometry>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/measurements.hpp"

namespace cairn {

struct FrameLink {
  double time = 0;
  std::string parent, child;
  Eigen::Isometry3d T_parent_child = Eigen::Isometry3d::Identity();
};

/// Without the leading slash of ROS 1.
std::string frame_name(std::string_view id);
/// The quaternion is x, y, z, w, of any length. With none, the result is not finite.
Eigen::Isometry3d rigid_from(const std::array<double, 3>& position, const std::array<double, 4>& quaternion);

/// The latest link from each frame to its parent.
class TfTree {
 public:
  static constexpr std::size_t kMaxFrames = 10000;

  /// Throws InputError past kMaxFrames.
  void set(const FrameLink& link);

  /// From a frame up to its root.
  std::vector<const FrameLink*> chain(const std::string& frame) const;
  /// `T_a_b`, if the frames are linked.
  std::optional<Eigen::Isometry3d> find(const std::string& a, const std::string& b) const;
  /// Whether the link above `child` lies on the way from `a` to `b`.
  bool lies_between(const std::string& child, const std::string& a, const std::string& b) const;

 private:
  std::map<std::string, FrameLink> links_;  ///< By child.
};

/// Throws InputError for a lidar that is neither upright nor upside down, to within 30 degrees.
LidarMount mount_of(const Eigen::Isometry3d& T_robot_lidar);

}  // namespace cairn
