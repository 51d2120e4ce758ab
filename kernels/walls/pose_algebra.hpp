// Planar poses as (x, y, yaw), with their covariances. These are doubles, because in a corridor a scan's information
// and a prior's are many orders apart.
#pragma once

#include <cmath>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

struct Vec3d {
  double x, y, z;
};

struct Symmetric3d {
  double xx, xy, xz, yy, yz, zz;
};

CAIRN_HOST_DEVICE Vec3d operator+(const Vec3d& a, const Vec3d& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
CAIRN_HOST_DEVICE Vec3d operator*(double s, const Vec3d& a) { return {s * a.x, s * a.y, s * a.z}; }
CAIRN_HOST_DEVICE Vec3d operator-(const Vec3d& a, const Vec3d& b) { return a + -1 * b; }
CAIRN_HOST_DEVICE double inner(const Vec3d& a, const Vec3d& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

CAIRN_HOST_DEVICE Vec3d operator*(const Symmetric3d& m, const Vec3d& v) {
  return v.x * Vec3d{m.xx, m.xy, m.xz} + v.y * Vec3d{m.xy, m.yy, m.yz} + v.z * Vec3d{m.xz, m.yz, m.zz};
}

/// `a + scale * b`.
CAIRN_HOST_DEVICE Symmetric3d added(const Symmetric3d& a, const Symmetric3d& b, double scale = 1) {
  return {a.xx + scale * b.xx, a.xy + scale * b.xy, a.xz + scale * b.xz,
          a.yy + scale * b.yy, a.yz + scale * b.yz, a.zz + scale * b.zz};
}

CAIRN_HOST_DEVICE Symmetric3d inverse(const Symmetric3d& m) {
  const Vec3d first{m.yy * m.zz - m.yz * m.yz, m.xz * m.yz - m.xy * m.zz, m.xy * m.yz - m.xz * m.yy};
  const double scale = 1 / inner({m.xx, m.xy, m.xz}, first);
  return {scale * first.x,
          scale * first.y,
          scale * first.z,
          scale * (m.xx * m.zz - m.xz * m.xz),
          scale * (m.xy * m.xz - m.xx * m.yz),
          scale * (m.xx * m.yy - m.xy * m.xy)};
}

CAIRN_HOST_DEVICE double wrapped_angle(double radians) { return radians - 2 * M_PI * rint(radians * (0.5 / M_PI)); }

CAIRN_HOST_DEVICE Vec3d pose_difference(const Vec3d& a, const Vec3d& b) {
  return {a.x - b.x, a.y - b.y, wrapped_angle(a.z - b.z)};
}

/// The direction in the plane of a matrix's larger eigenvalue.
CAIRN_HOST_DEVICE Vec3d major_axis(const Symmetric3d& matrix) {
  const double half_gap = (matrix.xx - matrix.yy) / 2;
  const double lead = fabs(half_gap) + sqrt(half_gap * half_gap + matrix.xy * matrix.xy) + 1e-100;
  const Vec3d axis = half_gap >= 0 ? Vec3d{lead, matrix.xy, 0} : Vec3d{matrix.xy, lead, 0};
  return 1 / sqrt(inner(axis, axis)) * axis;
}

}  // namespace cairn::kernels
