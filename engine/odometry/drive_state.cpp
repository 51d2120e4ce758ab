#include "engine/odometry/drive_state.hpp"

#include <ceres/jet.h>

#include <Eigen/LU>

namespace cairn {

/// Odometry that is noisier in turns is likelier to be biased in them too.
ErrorVector error_variances(const OdometryOptions& options) {
  ErrorVector sigmas;
  sigmas << options.heading_drift_sigma, 0.3 * options.heading_noise_per_turn, 0.025, 0.015,
      1.5 * options.position_noise_per_turn, 1e-3;  // A robot is symmetric, unless its calibration shows otherwise.
  if (!options.estimate_bias) sigmas.setZero();
  return sigmas.cwiseMax(1e-7).cwiseAbs2();
}

DriveState::Vector DriveState::operator-(const DriveState& other) const {
  Vector gap;
  gap << difference(mean, other.mean), errors - other.errors;
  return gap;
}

DriveState& DriveState::operator+=(const Vector& change) {
  mean = shifted(mean, change.head<3>());
  errors += change.tail<kOdometryErrorCount>();
  return *this;
}

void DriveState::move(const Pose2& motion, const Eigen::Matrix3d& noise, const OdometryOptions& options,
                      const ErrorVector& applied) {
  using Dual = ceres::Jet<double, kOdometryErrorCount>;
  std::array<Dual, kOdometryErrorCount> duals;
  for (int i = 0; i < kOdometryErrorCount; ++i) duals[i] = Dual(errors[i] - applied[i], i);
  const auto [x, y, yaw] = corrected_motion(motion, duals.data());
  Eigen::Matrix<double, 3, kOdometryErrorCount> by_errors;
  by_errors << x.v.transpose(), y.v.transpose(), yaw.v.transpose();
  const GaussianPose moved = mean * GaussianPose{{x.a, y.a, yaw.a}, noise};
  // Only the pose's rows of the Jacobian differ from the identity's.
  Eigen::Matrix<double, 3, kSize> jacobian = Eigen::Matrix<double, 3, kSize>::Identity();
  jacobian(0, 2) = mean.y - moved.mean.y;
  jacobian(1, 2) = moved.mean.x - mean.x;
  jacobian.rightCols<kOdometryErrorCount>() = rotation_about_z(mean.yaw) * by_errors;
  const Eigen::Matrix<double, 3, kSize> rows = jacobian.lazyProduct(covariance);
  mean = moved.mean;
  covariance.topRows<3>() = rows;
  covariance.leftCols<3>() = rows.transpose();
  covariance.topLeftCorner<3, 3>() = rows.lazyProduct(jacobian.transpose()) + moved.covariance;
  covariance.diagonal().tail<kOdometryErrorCount>() += error_variances(options) * motion.length() / kWanderMetres;
}

void DriveState::condition_on(const GaussianPose& posterior) {
  const GaussianPose before = pose();
  const Eigen::Matrix<double, kSize, 3> gain = covariance.leftCols<3>().lazyProduct(before.covariance.inverse().eval());
  *this += gain * difference(posterior.mean, mean);
  const Matrix change = (gain * (posterior.covariance - before.covariance)).eval().lazyProduct(gain.transpose());
  covariance += (change + change.transpose()) / 2;
}

void DriveState::set_pose(const GaussianPose& posterior) {
  // A posterior may be vaguer than the prior, and then explains no more of the errors than the prior did.
  const Eigen::Matrix3d kept = posterior.covariance * pose().covariance.inverse();
  const Eigen::Matrix<double, 3, kOdometryErrorCount> cross =
      kept * covariance.topRightCorner<3, kOdometryErrorCount>() / std::sqrt(std::max(1.0, kept.trace() - 2));
  mean = posterior.mean;
  covariance.topLeftCorner<3, 3>() = posterior.covariance;
  covariance.topRightCorner<3, kOdometryErrorCount>() = cross;
  covariance.bottomLeftCorner<kOdometryErrorCount, 3>() = cross.transpose();
}

void DriveState::set_errors(const ErrorVector& means, const ErrorVector& variances) {
  Vector scales = Vector::Ones();
  scales.tail<kOdometryErrorCount>() =
      variances.cwiseQuotient(covariance.diagonal().tail<kOdometryErrorCount>()).cwiseSqrt();
  covariance = scales.asDiagonal() * covariance * scales.asDiagonal();
  errors = means;
}

}  // namespace cairn
