#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr double square(double value) { return value * value; }

/// Of the three errors, before any evidence.
Eigen::Matrix3d prior_covariance() { return Eigen::Vector3d(0.03, 0.03, 0.03).cwiseAbs2().asDiagonal(); }

constexpr double kStretch = 1;            // Metres. Over less, the jitter of the poses drowns the errors.
constexpr double kWanderPerMetre = 2e-4;  // Of the prior variance: tyres wear and loads change.
constexpr double kOutlierSigmas = 3.5;

}  // namespace

GaussianPose with_noise(const Pose2& motion, const OdometryOptions& noise) {
  const double distance = motion.length();
  const double turn = std::abs(motion.yaw);
  const double forward_share = distance > 0 ? square(motion.x / distance) : 1;
  const double along = square(noise.along_noise) * distance;
  const double across = square(noise.across_noise) * distance;
  const double from_turning = square(noise.position_noise_per_turn) * turn;
  const Eigen::Vector3d variances(
      from_turning + forward_share * along + (1 - forward_share) * across,
      from_turning + forward_share * across + (1 - forward_share) * along,
      square(noise.heading_noise_per_metre) * distance + square(noise.heading_noise_per_turn) * turn);
  return {motion, variances.asDiagonal()};
}

OdometryCalibration::OdometryCalibration() : covariance_(prior_covariance()) {}

Pose2 OdometryCalibration::correct(const Pose2& motion) const {
  const double extra_turn = errors_[0] * motion.x + errors_[1] * motion.yaw;
  const double scale = 1 + errors_[2];
  const Point2 chord = Pose2{0, 0, extra_turn / 2} * Point2{scale * motion.x, scale * motion.y};
  return {chord.x, chord.y, motion.yaw + extra_turn};
}

void OdometryCalibration::observe(const Pose2& T_grid_robot, const Pose2& T_odom_robot, const OdometryOptions& noise) {
  if (start_) {
    const Pose2 reported = between(start_->T_odom_robot, T_odom_robot);
    const double distance = reported.length();
    if (distance < kStretch && std::abs(reported.yaw) < M_PI_2) return;
    const Pose2 actual = between(start_->T_grid_robot, T_grid_robot);
    const Eigen::Matrix3d variances = with_noise(reported, noise).covariance;
    // Along the heading halfway through the turn, which is the chord of an arc.
    const double forward = (Pose2{0, 0, -reported.yaw / 2} * reported).x;
    covariance_ += kWanderPerMetre * distance * prior_covariance();
    update({forward, reported.yaw, 0}, wrap_angle(actual.yaw - reported.yaw), variances(2, 2));
    update({0, 0, distance}, actual.length() - distance, variances(0, 0));
  }
  start_ = {T_grid_robot, T_odom_robot};
}

void OdometryCalibration::update(const Eigen::Vector3d& sensitivity, double residual, double variance) {
  const Eigen::Vector3d cross = covariance_ * sensitivity;
  const double spread = sensitivity.dot(cross) + variance;
  if (square(residual) > square(kOutlierSigmas) * spread) return;  // A slip, not a bias.
  errors_ += cross * (residual / spread);
  covariance_ -= cross * cross.transpose() / spread;
}

}  // namespace cairn
