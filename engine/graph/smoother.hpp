#pragma once

#include "engine/estimate.hpp"
#include "engine/graph/drive_graph.hpp"

namespace cairn {

/// Remembers each moment of a drive, to place it afterwards on the keyframes of the fully solved graph.
class Smoother {
 public:
  /// `matched` says that the estimate comes from a scan, so that it is better between keyframes than odometry is.
  /// A moment with the stamp of the last replaces it.
  void record(const Estimate& estimate, bool matched, const Pose2& T_odom_robot, const DriveGraph& graph);

  /// One for each moment. Those before a fix follow odometry back from it, unless they are far from it and had a
  /// best guess of their own. Moments with neither are left out.
  std::vector<StampedPose> smooth(const DriveGraph& graph) const;

 private:
  struct Moment {
    double time, z;
    Pose2 T_odom_robot;
    std::optional<Pose2> estimate;
    bool matched, is_tracking;
    std::int64_t sample;
  };

  std::vector<Moment> moments_;
};

}  // namespace cairn
