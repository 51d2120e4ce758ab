// What the Highway kernels on floats share. It is included once for each instruction set.
#if defined(CAIRN_VECTORS_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_VECTORS_CPU_INL
#undef CAIRN_VECTORS_CPU_INL
#else
#define CAIRN_VECTORS_CPU_INL
#endif

#include <hwy/highway.h>

#include <cstdint>

#include "kernels/runtime/bearing.hpp"
#include "kernels/runtime/vec3.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, kWidestVector>;
using Ints = hn::RebindToSigned<Floats>;
using Vector = hn::Vec<Floats>;
inline constexpr int kLanes = static_cast<int>(hn::MaxLanes(Floats()));

HWY_INLINE Vector all(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Vector load(const float* values) { return hn::LoadU(Floats(), values); }
HWY_INLINE float sum_of(Vector values) { return hn::GetLane(hn::SumOfLanes(Floats(), values)); }

/// A bit for each lane.
HWY_INLINE unsigned bits_of(hn::Mask<Floats> mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(Floats(), mask, bytes);
  return bytes[0] | unsigned{bytes[1]} << 8U;
}

/// A Vec3 in each lane.
struct Vectors3 {
  Vector x, y, z;
};

HWY_INLINE Vectors3 all(const Vec3& v) { return {all(v.x), all(v.y), all(v.z)}; }
/// From three arrays that are `stride` apart.
HWY_INLINE Vectors3 load(const float* xs, int stride) { return {load(xs), load(xs + stride), load(xs + 2 * stride)}; }
HWY_INLINE Vectors3 offset(const Vectors3& from, const Vectors3& to) {
  return {to.x - from.x, to.y - from.y, to.z - from.z};
}
HWY_INLINE Vector dots(const Vectors3& a, const Vectors3& b) {
  return hn::MulAdd(a.x, b.x, hn::MulAdd(a.y, b.y, a.z * b.z));
}

HWY_INLINE Vectors3 transformed(const Rigid3& pose, const Vectors3& points) {
  return {dots(all(pose.row_x), points) + all(pose.shift.x), dots(all(pose.row_y), points) + all(pose.shift.y),
          dots(all(pose.row_z), points) + all(pose.shift.z)};
}

HWY_INLINE Vector bearings_of(Vector x, Vector y) {
  const Vector ratio = hn::Min(hn::Abs(x), hn::Abs(y)) / hn::Max(hn::Max(hn::Abs(x), hn::Abs(y)), all(1e-30F));
  const Vector square = ratio * ratio;
  Vector angle =
      ratio *
      hn::MulAdd(square, hn::MulAdd(square, hn::MulAdd(square, all(kAtan7), all(kAtan5)), all(kAtan3)), all(kAtan1));
  angle = hn::IfThenElse(hn::Abs(y) > hn::Abs(x), all(kHalfTurn / 2) - angle, angle);
  return hn::CopySign(hn::IfThenElse(x < all(0), all(kHalfTurn) - angle, angle), y);
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
