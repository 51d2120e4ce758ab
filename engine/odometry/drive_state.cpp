#include "engine/odometry/drive_state.hpp"

#include <ceres/jet.h>

namespace cairn {

/// Odometry that is noisier in turns is likelier to be biased in them too.
ErrorVector error_variances(const OdometryOptions& options) {
  ErrorVector sigmas;
  sigmas << options.heading_drift_sigma, 0.3 * options.heading_noise_per_turn, 0.025, 0.015,
      1.5 * options.position_noise_per_turn;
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

void DriveState::move(const Pose2& raw, const Eigen::Matrix3d& noise, const OdometryOptions& options) {
  using Dual = ceres::Jet<double, kOdometryErrorCount>;
  std::array<Dual, kOdometryErrorCount> duals;
  for (int i = 0; i < kOdometryErrorCount; ++i) duals[i] = Dual(errors[i], i);
  const auto [x, y, yaw] = corrected_motion(raw, duals.data());
  Eigen::Matrix<double, 3, kOdometryErrorCount> by_errors;
  by_errors << x.v.transpose(), y.v.transpose(), yaw.v.transpose();
  const GaussianPose moved = mean * GaussianPose{{x.a, y.a, yaw.a}, noise};
  Matrix jacobian = Matrix::Identity();
  jacobian(0, 2) = mean.y - moved.mean.y;
  jacobian(1, 2) = moved.mean.x - mean.x;
  jacobian.topRightCorner<3, kOdometryErrorCount>() = rotation_about_z(mean.yaw) * by_errors;
  mean = moved.mean;
  covariance = jacobian * covariance * jacobian.transpose();
  covariance.topLeftCorner<3, 3>() += moved.covariance;
  covariance.diagonal().tail<kOdometryErrorCount>() += error_variances(options) * raw.length() / kWanderMetres;
}

}  // namespace cairn
