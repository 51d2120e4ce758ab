// Planar poses and their matrices, to and from the forms that kernels take.
#pragma once

#include "engine/geometry/gaussian_pose.hpp"
#include "kernels/walls/pose_algebra.hpp"

namespace cairn {

inline kernels::Vec3d packed(const Pose2& pose) { return {pose.x, pose.y, pose.yaw}; }
inline kernels::Symmetric3d packed(const Eigen::Matrix3d& m) {
  return {m(0, 0), m(0, 1), m(0, 2), m(1, 1), m(1, 2), m(2, 2)};
}

inline Pose2 unpacked(const kernels::Vec3d& pose) { return {pose.x, pose.y, wrap_angle(pose.z)}; }
inline Eigen::Matrix3d unpacked(const kernels::Symmetric3d& m) {
  return Eigen::Matrix3d{{m.xx, m.xy, m.xz}, {m.xy, m.yy, m.yz}, {m.xz, m.yz, m.zz}};
}

}  // namespace cairn
