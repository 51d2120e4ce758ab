#pragma once

#include <Eigen/Geometry>
#include <deque>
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

/// The link from each frame to its parent, with its recent past. As in tf2, a static link holds at any time, and the
/// others are interpolated.
class TfTree {
 public:
  static constexpr std::size_t kMaxFrames = 10000;

  /// Throws InputError past kMaxFrames.
  void set(const FrameLink& link, bool is_static = true);

  /// The latest links, from a frame up to its root.
  std::vector<const FrameLink*> chain(const std::string& frame) const;
  /// `T_a_b`, if the frames are linked. A link is held before its first stamp and after its last.
  std::optional<Eigen::Isometry3d> find(const std::string& a, const std::string& b, double time = HUGE_VAL) const;
  /// Whether the link above `child` lies on the way from `a` to `b`.
  bool lies_between(const std::string& child, const std::string& a, const std::string& b) const;
  /// The latest time for which all the links from `a` to `b` are known, unless all are static. Fixed links are often
  /// sent as if they moved, seldom or stamped ahead, so one that has never changed counts only if none has.
  std::optional<double> latest_time(const std::string& a, const std::string& b) const;

 private:
  struct Stamped {
    double time;
    Eigen::Isometry3d T_parent_child;
  };
  struct History {
    FrameLink latest;
    bool is_static = true;
    std::deque<Stamped> past;  ///< In rising time, with the latest. It is empty until the link has changed.

    Eigen::Isometry3d at(double time) const;
  };
  /// The links from each frame up to the lowest that is above both.
  using Path = std::array<std::vector<const History*>, 2>;

  std::vector<const History*> ancestry(const std::string& frame) const;
  std::optional<Path> path(const std::string& a, const std::string& b) const;

  std::map<std::string, History> links_;  ///< By child.
};

/// Reads odometry from a tree whenever that has news of the way from the odometry's frame to the robot's.
class TfOdometry {
 public:
  TfOdometry(std::string odom_frame, std::string base_frame)
      : odom_frame_(std::move(odom_frame)), base_frame_(std::move(base_frame)) {}

  /// After the link above `child` was set.
  std::optional<Odometry> read(const TfTree& tree, const std::string& child);

 private:
  std::string odom_frame_, base_frame_;
  std::optional<Odometry> last_;
};

/// Throws InputError for a lidar that is neither upright nor upside down, to within 30 degrees.
LidarMount mount_of(const Eigen::Isometry3d& T_robot_lidar);

}  // namespace cairn
