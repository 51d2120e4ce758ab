#include "engine/estimate.hpp"

#include "engine/geometry/spatial_pose.hpp"

namespace cairn {

std::array<double, 7> Estimate::full_pose() const {
  const Eigen::Quaterniond turn = Eigen::AngleAxisd(T_map_robot.yaw, Eigen::Vector3d::UnitZ()) *
                                  Eigen::AngleAxisd(pitch, Eigen::Vector3d::UnitY()) *
                                  Eigen::AngleAxisd(roll, Eigen::Vector3d::UnitX());
  return {T_map_robot.x, T_map_robot.y, z, turn.x(), turn.y(), turn.z(), turn.w()};
}

std::array<double, 36> Estimate::full_covariance() const {
  std::array<double, 36> entries{};
  Eigen::Map<Matrix6d>(entries.data()) =
      joined(Eigen::Matrix3d(covariance.data()), Eigen::Matrix3d(vertical_covariance.data()));
  return entries;
}

}  // namespace cairn
