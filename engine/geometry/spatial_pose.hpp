// Uncertain poses in six degrees of freedom. Errors are a shift, and then a turn about the pose's own position, both
// along the axes of the frame that it is seen from.
#pragma once

#include "engine/geometry/pose3.hpp"
#include "engine/geometry/pose_fix.hpp"

namespace cairn {

using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

/// Where x, y and yaw are among the six, and where the height and the tilts about x and y are.
inline constexpr std::array<int, 3> kPlanarAxes{0, 1, 5}, kVerticalAxes{2, 3, 4};

struct GaussianPose3 {
  Eigen::Isometry3d mean = Eigen::Isometry3d::Identity();
  Matrix6d covariance = Matrix6d::Zero();
};

/// Its information is singular where a direction is unobserved.
struct PoseFix3 {
  Eigen::Isometry3d mean = Eigen::Isometry3d::Identity();
  Matrix6d information = Matrix6d::Zero();
};

Vector6d difference(const Eigen::Isometry3d& a, const Eigen::Isometry3d& b);
/// The inverse of `difference`.
Eigen::Isometry3d shifted(const Eigen::Isometry3d& pose, const Vector6d& by);
/// The same pose seen from another frame.
GaussianPose3 operator*(const Eigen::Isometry3d& T_new_old, const GaussianPose3& pose);
GaussianPose3 fused(const GaussianPose3& pose, const PoseFix3& fix);

Matrix6d round_covariance3(double sigma_metres, double sigma_radians);
Matrix6d joined(const Eigen::Matrix3d& planar, const Eigen::Matrix3d& vertical);
Eigen::Matrix3d part_of(const Matrix6d& matrix, const std::array<int, 3>& axes);
/// What a fix says of x, y and yaw, when the height and the tilts are known only as well as `vertical`.
PoseFix from_above(const PoseFix3& fix, const Eigen::Matrix3d& vertical);
/// With this x, y and yaw, and its own height and tilt.
Eigen::Isometry3d moved_over(const Eigen::Isometry3d& pose, const Pose2& planar);
/// The least turn that makes this direction z.
Eigen::Isometry3d levelling(const Eigen::Vector3d& up);

/// What a planar hypothesis needs to be a whole pose: where it was matched last, and where on the lidar's own path
/// that was. The path then carries its height and its tilt on.
struct SpatialAnchor {
  Eigen::Isometry3d T_map_robot, T_odom_robot;
  Eigen::Matrix3d vertical_covariance;

  Eigen::Isometry3d at(const Eigen::Isometry3d& T_odom_now) const {
    return T_map_robot * (T_odom_robot.inverse() * T_odom_now);
  }
  Eigen::Matrix3d vertical_covariance_at(const Eigen::Isometry3d& T_odom_now) const;
};

}  // namespace cairn
