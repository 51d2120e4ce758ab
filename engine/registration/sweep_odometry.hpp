#pragma once

#include <deque>

#include "engine/registration/sweep_match.hpp"

namespace cairn {

/// Follows a 3D lidar by matching each sweep to a few before it. Where the expected motion leads to a poor match, it
/// searches all around.
class SweepOdometry {
 public:
  struct Step {
    GaussianPose3 motion;  ///< Seen from the robot at the sweep before.
    bool is_matched;       ///< Otherwise it is the expected motion, and the sweeps have nothing in common.
    bool was_poor;         ///< From the expected motion.
  };

  explicit SweepOdometry(kernels::Stream& stream) : stream_(stream) {}

  /// Is told the motion that a first match shows. It may answer with the sweep deskewed afresh, or with null.
  using Revise = std::function<std::shared_ptr<SweepSurfels>(const Eigen::Isometry3d& motion)>;

  /// It trims the sweep's clouds, and may level or replace it.
  Step add(std::shared_ptr<SweepSurfels>& sweep, const GaussianPose3& expected, const Revise& revise);
  /// In a frame that drifts, in tilt too.
  const Eigen::Isometry3d& pose() const { return T_odom_robot_; }
  /// The next sweep is matched to nothing.
  void forget();

 private:
  struct Keyframe {
    std::shared_ptr<const SweepSurfels> sweep;
    Eigen::Isometry3d T_odom_robot;
  };

  std::optional<SweepFit> match(SweepSurfels& sweep, const Eigen::Isometry3d& start);
  std::optional<SweepFit> search_around(SweepSurfels& sweep, const SweepFit& near, const Eigen::Isometry3d& expected);
  void keep(const std::shared_ptr<const SweepSurfels>& sweep);

  kernels::Stream& stream_;
  Eigen::Isometry3d T_odom_robot_ = Eigen::Isometry3d::Identity();
  std::deque<Keyframe> keyframes_;
  std::optional<Surroundings> surroundings_;
  Eigen::Isometry3d T_near_odom_;  ///< The surroundings' frame is level, at the last keyframe.
  std::optional<double> usual_overlap_;
};

}  // namespace cairn
