#include "engine/odometry/motion_filter.hpp"

#include "engine/geometry/decompositions.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {

MotionFilter::MotionFilter() : mean_(decltype(mean_)::Zero()), covariance_(Matrix::Zero()) {
  covariance_.block<3, 3>(kVelocity, kVelocity) = round_covariance(model::kSpeedWander, model::kTurnWander);
}

void MotionFilter::predict(double seconds) {
  const Pose2 next = pose() * motion_in(seconds);
  mean_.tail<3>() = rotation_about_z(next.yaw - mean_[2]) * mean_.tail<3>();
  mean_.head<3>() << next.x, next.y, next.yaw;
  covariance_.block<3, 3>(kPath, kPath).setZero();
  covariance_.block<3, 3>(kVelocity, kVelocity) += seconds * round_covariance(model::kSpeedWander, model::kTurnWander);
  for (const int block : {0, kPath}) covariance_.middleRows<3>(block) += seconds * covariance_.middleRows<3>(kVelocity);
  for (const int block : {0, kPath}) covariance_.middleCols<3>(block) += seconds * covariance_.middleCols<3>(kVelocity);
}

Eigen::Matrix3d MotionFilter::weights_of(const PoseFix& fix) const {
  return widened(fix, covariance_.topLeftCorner<3, 3>()).information;
}

bool MotionFilter::is_jolt(const PoseFix& fix) const {
  constexpr double kSquaredSigmas = 12;
  const Eigen::Vector3d innovation = difference(fix.mean, pose());
  return innovation.dot(weights_of(fix) * innovation) > kSquaredSigmas;
}

void MotionFilter::correct(const PoseFix& fix) {
  const Eigen::Vector3d innovation = difference(fix.mean, pose());
  if (is_jolt(fix)) {
    Eigen::Matrix<double, 9, 1> jolt;
    jolt << innovation, Eigen::Vector3d::Zero(), innovation;
    covariance_ += jolt * jolt.transpose();
  }
  const Eigen::Matrix<double, 9, 3> gain = covariance_.leftCols<3>().lazyProduct(weights_of(fix));
  mean_ += gain.topRows<6>() * innovation;
  const Matrix change = gain.lazyProduct(covariance_.topRows<3>());
  covariance_ -= (change + change.transpose()) / 2;
}

void MotionFilter::restart() {
  const Eigen::Matrix3d back = rotation_about_z(-mean_[2]);
  mean_.tail<3>() = back * mean_.tail<3>();
  mean_.head<3>().setZero();
  for (const int block : {kVelocity, kPath}) covariance_.middleRows<3>(block) = back * covariance_.middleRows<3>(block);
  for (const int block : {kVelocity, kPath})
    covariance_.middleCols<3>(block) = covariance_.middleCols<3>(block) * back.transpose();
  covariance_.topRows<3>().setZero();
  covariance_.leftCols<3>().setZero();
}

Pose2 MotionFilter::motion_in(double seconds) const {
  const double turn = seconds * mean_[5];
  const Eigen::Vector3d step = rotation_about_z(turn / 2 - mean_[2]) * (seconds * mean_.tail<3>());
  return {step.x(), step.y(), turn};
}

Eigen::Matrix3d MotionFilter::path_noise() const {
  const auto [values, vectors] = eigenpairs3(covariance_.block<3, 3>(kPath, kPath));
  const Eigen::Matrix3d axes = rotation_about_z(-mean_[2]) * vectors;
  return axes * values.cwiseMax(0).asDiagonal() * axes.transpose();
}

}  // namespace cairn
