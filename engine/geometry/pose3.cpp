#include "engine/geometry/pose3.hpp"

namespace cairn {

Eigen::Isometry3d to_isometry(const Pose2& pose) {
  return Eigen::Translation3d(pose.x, pose.y, 0) * Eigen::AngleAxisd(pose.yaw, Eigen::Vector3d::UnitZ());
}

Eigen::Isometry3d from_numbers(const std::array<double, 7>& numbers) {
  const Eigen::Vector4d raw(&numbers[3]);
  return Eigen::Translation3d(Eigen::Vector3d(numbers.data())) * Eigen::Quaterniond(raw / raw.norm());
}

std::array<double, 7> to_numbers(const Eigen::Isometry3d& pose) {
  const Eigen::Quaterniond q(pose.linear());
  return {pose(0, 3), pose(1, 3), pose(2, 3), q.x(), q.y(), q.z(), q.w()};
}

Eigen::Isometry3d interpolate(const Eigen::Isometry3d& from, const Eigen::Isometry3d& to, double fraction) {
  return Eigen::Translation3d(from.translation() + fraction * (to.translation() - from.translation())) *
         Eigen::Quaterniond(from.linear()).slerp(fraction, Eigen::Quaterniond(to.linear()));
}

Eigen::Isometry3d orthonormalized(const Eigen::Isometry3d& pose) {
  return Eigen::Translation3d(pose.translation()) * Eigen::Quaterniond(pose.linear()).normalized();
}

}  // namespace cairn
