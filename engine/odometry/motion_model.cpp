#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr double square(double value) { return value * value; }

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

}  // namespace cairn
