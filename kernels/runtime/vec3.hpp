// Small single-precision geometry for both back ends.
#pragma once

#include <cmath>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

/// Floats. Arrays that the CPU reads by vectors are padded by this many.
inline constexpr int kWidestVector = 16;

struct Vec3 {
  float x, y, z;
};

CAIRN_HOST_DEVICE Vec3 operator+(const Vec3& a, const Vec3& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
CAIRN_HOST_DEVICE Vec3 operator-(const Vec3& a, const Vec3& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
CAIRN_HOST_DEVICE Vec3 operator*(float s, const Vec3& a) { return {s * a.x, s * a.y, s * a.z}; }
CAIRN_HOST_DEVICE float dot(const Vec3& a, const Vec3& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
CAIRN_HOST_DEVICE Vec3 cross(const Vec3& a, const Vec3& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
/// 0 stays 0.
CAIRN_HOST_DEVICE Vec3 normalized(const Vec3& a) { return (1 / sqrtf(dot(a, a) + 1e-30F)) * a; }

struct Symmetric3 {
  float xx, xy, xz, yy, yz, zz;
};

CAIRN_HOST_DEVICE Symmetric3 operator+(const Symmetric3& a, const Symmetric3& b) {
  return {a.xx + b.xx, a.xy + b.xy, a.xz + b.xz, a.yy + b.yy, a.yz + b.yz, a.zz + b.zz};
}
CAIRN_HOST_DEVICE Symmetric3 operator*(float s, const Symmetric3& a) {
  return {s * a.xx, s * a.xy, s * a.xz, s * a.yy, s * a.yz, s * a.zz};
}
CAIRN_HOST_DEVICE Vec3 operator*(const Symmetric3& a, const Vec3& v) {
  return {dot({a.xx, a.xy, a.xz}, v), dot({a.xy, a.yy, a.yz}, v), dot({a.xz, a.yz, a.zz}, v)};
}
CAIRN_HOST_DEVICE Symmetric3 outer(const Vec3& a) {
  return {a.x * a.x, a.x * a.y, a.x * a.z, a.y * a.y, a.y * a.z, a.z * a.z};
}
CAIRN_HOST_DEVICE Symmetric3 diagonal(float value) { return {value, 0, 0, value, 0, value}; }
CAIRN_HOST_DEVICE float trace(const Symmetric3& a) { return a.xx + a.yy + a.zz; }
CAIRN_HOST_DEVICE Symmetric3 squared(const Symmetric3& a) {
  return outer({a.xx, a.xy, a.xz}) + outer({a.xy, a.yy, a.yz}) + outer({a.xz, a.yz, a.zz});
}
CAIRN_HOST_DEVICE Symmetric3 adjugate(const Symmetric3& a) {
  return {a.yy * a.zz - a.yz * a.yz, a.xz * a.yz - a.xy * a.zz, a.xy * a.yz - a.xz * a.yy,
          a.xx * a.zz - a.xz * a.xz, a.xy * a.xz - a.xx * a.yz, a.xx * a.yy - a.xy * a.xy};
}

struct Rigid3 {
  Vec3 row_x, row_y, row_z, shift;

  CAIRN_HOST_DEVICE Vec3 rotate(const Vec3& v) const { return {dot(row_x, v), dot(row_y, v), dot(row_z, v)}; }
  CAIRN_HOST_DEVICE Vec3 operator*(const Vec3& point) const { return rotate(point) + shift; }
};

}  // namespace cairn::kernels
