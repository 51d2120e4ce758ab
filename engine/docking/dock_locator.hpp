#pragma once

#include "engine/dock.hpp"
#include "engine/docking/scan_cloud.hpp"
#include "engine/estimate.hpp"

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
  bool is_seen_through(std::size_t body, const Eigen::Isometry3d& T_body_cloud) const;
  void follow();

  kernels::Stream& stream_;
  DockOptions options_;
  std::vector<DockObject> objects_;
  ReferenceModel model_;
  LocalCloud recent_;
  Pose2 T_odom_scan_;
  std::vector<BodyFit> fits_;  ///< The background's, then each object's.
  int scans_to_search_, searches_ = 0;
};

}  // namespace cairn
