#pragma once

#include <optional>
#include <vector>

#include "engine/estimate.hpp"
#include "engine/geometry/spatial_pose.hpp"

namespace cairn {

/// A 3D lidar's whole drive as a pose graph in six degrees of freedom, which is solved in hindsight.
class SweepGraph {
 public:
  struct Node {
    Pose2 T_odom_robot;
    std::optional<GaussianPose3> step;       ///< Seen from the sweep before, unless the two have nothing in common.
    std::optional<Eigen::Isometry3d> guess;  ///< In the map, at the time.
    std::optional<PoseFix3> fix;             ///< Only where that guess was trusted.
  };

  void add(const Node& node) { nodes_.push_back(node); }
  /// A moment at or after the latest sweep. One with the stamp of the last replaces it.
  void record(double time, const Pose2& T_odom_robot);

  /// One for each moment. Steps carry a fix forwards and back; where none leads to one, the guesses stand.
  std::vector<StampedFullPose> smooth() const;

 private:
  struct Moment {
    double time;
    std::size_t node;
    Pose2 since;
  };

  /// Dead reckoning from the fixes, and nothing for a node that none reaches.
  std::vector<std::optional<Eigen::Isometry3d>> reckoned() const;

  std::vector<Node> nodes_;
  std::vector<Moment> moments_;
};

}  // namespace cairn
