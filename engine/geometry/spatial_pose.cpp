#include "engine/geometry/spatial_pose.hpp"

#include <Eigen/LU>

#include "engine/cloud_constants.hpp"
#include "engine/geometry/decompositions.hpp"
#include "engine/geometry/rigid_fit.hpp"

namespace cairn {

Vector6d difference(const Eigen::Isometry3d& a, const Eigen::Isometry3d& b) {
  const Eigen::AngleAxisd turn(Eigen::Quaterniond(Eigen::Matrix3d(a.linear() * b.linear().transpose())));
  Vector6d gap;
  gap << a.translation() - b.translation(), turn.angle() * turn.axis();
  return gap;
}

Eigen::Isometry3d shifted(const Eigen::Isometry3d& pose, const Vector6d& by) {
  const Eigen::Vector3d turn = by.tail<3>();
  Eigen::Isometry3d result = pose;
  result.translation() += by.head<3>();
  result.linear() = Eigen::AngleAxisd(turn.norm(), turn.normalized()).toRotationMatrix() * pose.linear();
  return result;
}

GaussianPose3 operator*(const Eigen::Isometry3d& T_new_old, const GaussianPose3& pose) {
  Matrix6d turn = Matrix6d::Zero();
  turn.topLeftCorner<3, 3>() = turn.bottomRightCorner<3, 3>() = T_new_old.linear();
  return {T_new_old * pose.mean, turn * pose.covariance * turn.transpose()};
}

GaussianPose3 fused(const GaussianPose3& pose, const PoseFix3& fix) {
  const Matrix6d covariance = invert_symmetric(invert_symmetric(pose.covariance) + fix.information);
  // From the fix, since it is far the surer in most directions, and a large turn is not linear.
  const Vector6d back = difference(pose.mean, fix.mean);
  return {shifted(fix.mean, back - covariance * (fix.information * back)), covariance};
}

Matrix6d round_covariance3(double sigma_metres, double sigma_radians) {
  Vector6d sigmas;
  sigmas << Eigen::Vector3d::Constant(sigma_metres), Eigen::Vector3d::Constant(sigma_radians);
  return sigmas.cwiseAbs2().asDiagonal();
}

Matrix6d joined(const Eigen::Matrix3d& planar, const Eigen::Matrix3d& vertical) {
  Matrix6d whole = Matrix6d::Zero();
  whole(kPlanarAxes, kPlanarAxes) = planar;
  whole(kVerticalAxes, kVerticalAxes) = vertical;
  return whole;
}

Eigen::Matrix3d part_of(const Matrix6d& matrix, const std::array<int, 3>& axes) { return matrix(axes, axes); }

PoseFix from_above(const PoseFix3& fix, const Eigen::Matrix3d& vertical) {
  const Eigen::Matrix3d shared = fix.information(kPlanarAxes, kVerticalAxes);
  const Eigen::Matrix3d rest = part_of(fix.information, kVerticalAxes) + vertical.inverse();
  return {to_pose2(fix.mean), part_of(fix.information, kPlanarAxes) - shared * rest.inverse() * shared.transpose()};
}

Eigen::Isometry3d moved_over(const Eigen::Isometry3d& pose, const Pose2& planar) {
  Eigen::Isometry3d moved(Eigen::Translation3d(planar.x, planar.y, pose(2, 3)));
  moved.linear() = rotation_about_z(planar.yaw - to_pose2(pose).yaw) * pose.linear();
  return moved;
}

Eigen::Isometry3d levelling(const Eigen::Vector3d& up) {
  return Eigen::Isometry3d(rotation_between(up, Eigen::Vector3d::UnitZ()));
}

Eigen::Matrix3d SpatialAnchor::vertical_covariance_at(const Eigen::Isometry3d& T_odom_now) const {
  const double metres = (T_odom_now.translation() - T_odom_robot.translation()).norm();
  const double tilt = model::kSweepTiltNoise * model::kSweepTiltNoise * metres;
  const double lever = (vertical_covariance(1, 1) + vertical_covariance(2, 2) + tilt) * metres * metres / 2;
  const Eigen::Vector3d growth(model::kSweepNoise * model::kSweepNoise * metres + lever, tilt, tilt);
  return vertical_covariance + Eigen::Matrix3d(growth.asDiagonal());
}

}  // namespace cairn
