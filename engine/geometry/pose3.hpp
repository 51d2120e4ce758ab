// Between planar poses, Eigen's, and the kernels' single-precision types.
#pragma once

#include <Eigen/Geometry>
#include <array>

#include "engine/geometry/pose2.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn {

Eigen::Isometry3d to_isometry(const Pose2& pose);

/// From x, y, z and a quaternion's x, y, z, w, of any length. With none, the result is not finite.
Eigen::Isometry3d from_numbers(const std::array<double, 7>& numbers);
std::array<double, 7> to_numbers(const Eigen::Isometry3d& pose);

Eigen::Isometry3d interpolate(const Eigen::Isometry3d& from, const Eigen::Isometry3d& to, double fraction);

/// Seen from above.
inline Pose2 to_pose2(const Eigen::Isometry3d& pose) {
  return {pose(0, 3), pose(1, 3), std::atan2(pose(1, 0), pose(0, 0))};
}

/// Rounding errors grow quickly when poses are multiplied by each other's inverses, frame after frame.
Eigen::Isometry3d orthonormalized(const Eigen::Isometry3d& pose);

inline Eigen::Vector3d to_eigen(const kernels::Vec3& v) { return {v.x, v.y, v.z}; }

inline kernels::Vec3 to_vec3(const Eigen::Vector3d& v) {
  return {static_cast<float>(v.x()), static_cast<float>(v.y()), static_cast<float>(v.z())};
}

inline Eigen::Isometry3d from_rigid(const kernels::Rigid3& rigid) {
  Eigen::Isometry3d pose(Eigen::Translation3d(to_eigen(rigid.shift)));
  pose.linear() << to_eigen(rigid.row_x).transpose(), to_eigen(rigid.row_y).transpose(),
      to_eigen(rigid.row_z).transpose();
  return pose;
}

inline kernels::Rigid3 to_rigid(const Eigen::Isometry3d& pose) {
  const auto row = [&](int i) { return to_vec3(pose.linear().row(i)); };
  return {row(0), row(1), row(2), to_vec3(pose.translation())};
}

}  // namespace cairn
