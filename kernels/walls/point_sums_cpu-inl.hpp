// The normal equations of points against surfaces, with a lane for each point. It is included once for each instruction
// set.
#if defined(CAIRN_POINT_SUMS_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_POINT_SUMS_CPU_INL
#undef CAIRN_POINT_SUMS_CPU_INL
#else
#define CAIRN_POINT_SUMS_CPU_INL
#endif

#include "kernels/walls/wall_field_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

class PointAdder {
 public:
  HWY_INLINE PointAdder() {
    for (Vector& sum : sums_) sum = all(0);
  }

  /// A lane with no point has an `inlier` of 0.
  HWY_INLINE void add(const Vectors2& arm, const Vectors2& normal, const WallVectors::Samples& surface, Vector inlier) {
    // A straight surface says nothing of the position along it, however ragged the other side has it.
    const auto is_straight = hn::Abs(normal.x) + hn::Abs(normal.y) > all(0);
    const Vector across = hn::MulAdd(surface.slope_x, normal.x, surface.slope_y * normal.y);
    const Vector x = hn::IfThenElse(is_straight, across * normal.x, surface.slope_x);
    const Vector y = hn::IfThenElse(is_straight, across * normal.y, surface.slope_y);
    const Vector yaw = hn::NegMulAdd(x, arm.y, y * arm.x);
    const Vector weight = inlier * inlier;
    const Vectors3 w{weight * x, weight * y, weight * yaw};
    const auto add = [&](PointSum sum, Vector a, Vector b) HWY_ATTR { sums_[sum] = hn::MulAdd(a, b, sums_[sum]); };
    add(kXX, w.x, x);
    add(kXY, w.x, y);
    add(kXYaw, w.x, yaw);
    add(kYY, w.y, y);
    add(kYYaw, w.y, yaw);
    add(kYawYaw, w.z, yaw);
    add(kPullX, w.x, surface.distance);
    add(kPullY, w.y, surface.distance);
    add(kPullYaw, w.z, surface.distance);
    add(kSlopeXX, w.x, surface.slope_x);
    add(kSlopeXY, w.x, surface.slope_y);
    add(kSlopeXY, w.y, surface.slope_x);
    add(kSlopeYY, w.y, surface.slope_y);
    sums_[kOverlap] = sums_[kOverlap] + inlier;
  }

  HWY_INLINE void store(float* sums) const {
    for (int sum = 0; sum < kPointSums; ++sum) sums[sum] = sum_of(sums_[sum]);
  }

 private:
  Vector sums_[kPointSums];
};

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
