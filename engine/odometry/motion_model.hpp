#pragma once

#include <optional>

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/options.hpp"

namespace cairn {

/// A motion with its noise. "Along" follows the direction of travel, so a base may move sideways too.
GaussianPose with_noise(const Pose2& motion, const OdometryOptions& noise);

/// Learns the odometry's systematic errors from a trusted path: its drift in heading for each metre, and its scale in
/// distance and in turning.
class OdometryCalibration {
 public:
  OdometryCalibration();

  /// A raw motion with the errors learnt so far taken out.
  Pose2 correct(const Pose2& motion) const;

  /// Takes a trusted pose, and the pose that corrected odometry gave for the same moment.
  void observe(const Pose2& T_grid_robot, const Pose2& T_odom_robot, const OdometryOptions& noise);
  /// Ends the stretch of trusted poses.
  void interrupt() { start_.reset(); }

  /// Radians that the robot turns for each metre forward, beyond what it reports.
  double drift() const { return errors_[0]; }
  void set_drift(double drift) { errors_[0] = drift; }

 private:
  struct PosePair {
    Pose2 T_grid_robot, T_odom_robot;
  };

  void update(const Eigen::Vector3d& sensitivity, double residual, double variance);

  Eigen::Vector3d errors_ = Eigen::Vector3d::Zero();  ///< Drift, turn scale less 1, distance scale less 1.
  Eigen::Matrix3d covariance_;
  std::optional<PosePair> start_;
};

}  // namespace cairn
