#pragma once

#include <Eigen/LU>

#include "engine/geometry/gaussian_pose.hpp"

namespace cairn {

/// Where a robot with an uncertain pose puts something that it sees, and what finding it there says of the pose.
class SightedPoint {
 public:
  /// `seen` is in the robot's frame.
  SightedPoint(const GaussianPose& robot, const Point2& seen) : robot_(robot), at_(robot.mean * seen) {
    lever_ << 1, 0, robot.mean.y - at_.y, 0, 1, at_.x - robot.mean.x;
  }

  const Point2& at() const { return at_; }
  Eigen::Matrix2d covariance() const { return lever_ * robot_.covariance * lever_.transpose(); }

  /// With its own noise it had the covariance `spread`. It has turned out to be `shift` from where it was expected,
  /// with the covariance `left`.
  GaussianPose robot_given(const Eigen::Matrix2d& spread, const Eigen::Vector2d& shift,
                           const Eigen::Matrix2d& left = Eigen::Matrix2d::Zero()) const {
    const Eigen::Matrix<double, 3, 2> gain = robot_.covariance * lever_.transpose() * spread.inverse();
    return {shifted(robot_.mean, gain * shift), robot_.covariance + gain * (left - spread) * gain.transpose()};
  }

 private:
  GaussianPose robot_;
  Point2 at_;
  Eigen::Matrix<double, 2, 3> lever_;
};

}  // namespace cairn
