#include "engine/geometry/pose_fix.hpp"

#include <Eigen/LU>

namespace cairn {

PoseFix widened(const PoseFix& fix, const Eigen::Matrix3d& noise) {
  return {fix.mean, fix.information * (Eigen::Matrix3d::Identity() + noise * fix.information).inverse()};
}

PoseFix operator*(const PoseFix& fix, const GaussianPose& motion) {
  const GaussianPose there = fix.mean * motion;
  Eigen::Matrix3d back = Eigen::Matrix3d::Identity();
  back(0, 2) = there.mean.y - fix.mean.y;
  back(1, 2) = fix.mean.x - there.mean.x;
  return widened({there.mean, back.transpose() * fix.information * back}, there.covariance);
}

GaussianPose fused(const GaussianPose& pose, const PoseFix& fix) {
  const Eigen::Matrix3d covariance =
      (Eigen::Matrix3d::Identity() + pose.covariance * fix.information).inverse() * pose.covariance;
  return {shifted(pose.mean, covariance * fix.information * difference(fix.mean, pose.mean)),
          (covariance + covariance.transpose()) / 2};
}

PoseFix fix_between(const GaussianPose& prior, const GaussianPose& posterior) {
  const Eigen::Matrix3d before = prior.covariance.inverse();
  const Eigen::Matrix3d information = posterior.covariance.inverse() - before;
  // Where it is far vaguer than the prior, it is not asked how far.
  const Eigen::Vector3d beyond =
      (information + 1e-3 * before).inverse() * before * difference(posterior.mean, prior.mean);
  return {shifted(posterior.mean, beyond), information};
}

double squared_sigmas_apart(const GaussianPose& a, const GaussianPose& b) {
  const Eigen::Vector3d gap = difference(a.mean, b.mean);
  return gap.dot((a.covariance + b.covariance).inverse() * gap);
}

GaussianPose mixed(const GaussianPose& a, const GaussianPose& b, double share) {
  const Eigen::Vector3d gap = difference(b.mean, a.mean);
  return {shifted(a.mean, share * gap),
          a.covariance + share * (b.covariance - a.covariance + (1 - share) * gap * gap.transpose())};
}

}  // namespace cairn
