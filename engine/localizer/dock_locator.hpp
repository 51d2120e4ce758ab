#pragma once

#include "engine/dock.hpp"
#include "engine/docking/dock_evidence.hpp"
#include "engine/localizer/follower_judge.hpp"

namespace cairn {

/// Follows the robot against each object of a taught place, wherever that object now stands.
class DockLocator {
 public:
  /// `T_dock_robot` is a guess against the background, good to about 0.3 m and 15 degrees.
  DockLocator(kernels::Stream& stream, const Dock& dock, const DockOptions& options, const Pose2& T_dock_robot,
              const Pose2& T_odom_robot);

  void add(const Beams& beams, const Pose2& T_odom_robot);

  /// For each object, carried forward from the latest scan by odometry with this noise.
  std::vector<DockPose> poses(const Pose2& T_odom_robot, const OdometryOptions& noise) const;

 private:
  struct Target {
    Target(const DockObject& object, const DockOptions& options);

    std::string name;
    TaughtSurface surface;
    FollowerJudge judge;
    bool is_contested = false;  ///< A search has just preferred another place to the one that was believed in.
  };

  double log_ratio(const TaughtSurface& surface, const Pose2& T_body_cloud) const;
  void search_again();
  void follow();
  void weigh();

  kernels::Stream& stream_;
  DockOptions options_;
  TaughtSurface background_;
  std::deque<Target> targets_;
  ReferenceModel model_;
  LocalCloud recent_;
  Pose2 T_odom_scan_;
  std::vector<BodyFit> fits_;  ///< The background's, then each object's.
  int scans_to_search_, searches_ = 0;
};

}  // namespace cairn
