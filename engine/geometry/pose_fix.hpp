#pragma once

#include "engine/geometry/gaussian_pose.hpp"

namespace cairn {

/// What one measurement says of a pose. Its information is singular where a direction is unobserved.
struct PoseFix {
  Pose2 mean;
  Eigen::Matrix3d information = Eigen::Matrix3d::Zero();
};

/// With noise added, which needs no inverse of its information.
PoseFix widened(const PoseFix& fix, const Eigen::Matrix3d& noise);

/// The same fix, for the robot after an uncertain motion.
PoseFix operator*(const PoseFix& fix, const GaussianPose& motion);

GaussianPose fused(const GaussianPose& pose, const PoseFix& fix);

/// The fix that takes `prior` to `posterior`, which must be no vaguer.
PoseFix fix_between(const GaussianPose& prior, const GaussianPose& posterior);

/// The squared Mahalanobis distance between two independent poses.
double squared_sigmas_apart(const GaussianPose& a, const GaussianPose& b);

/// The mean and the covariance of a mixture of two, in which `b` has this share.
GaussianPose mixed(const GaussianPose& a, const GaussianPose& b, double share);

}  // namespace cairn
