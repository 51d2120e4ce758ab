#include <algorithm>

#include "kernels/runtime/parallel_cpu.hpp"
#include "kernels/sweep/sight_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sweep/sight_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// Calls `visit(i, cell, range)` for those of `point(i)` whose range is between the limits.
template <class Point, class Visit>
HWY_INLINE void for_each_in_sight(int first, int end, const Point& point, const Rigid3& T_sensor_points, float least,
                                  float most, const Visit& visit) {
  for (int i = first; i < end; i += kLanes) {
    Vec3 batch[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) batch[lane] = i + lane < end ? point(i + lane) : Vec3{NAN, 0, 0};
    Vectors3 raw;
    hn::LoadInterleaved3(Floats(), &batch->x, raw.x, raw.y, raw.z);
    const Vectors3 at = transformed(T_sensor_points, raw);
    const Vector range = hn::Sqrt(dots(at, at));
    const auto counts = hn::And(range > all(least), range < all(most));
    if (hn::AllFalse(Floats(), counts)) continue;
    const auto index = [&](Vector place, int size) HWY_ATTR {
      return hn::Floor(hn::Min(hn::Max(hn::IfThenElseZero(counts, place), all(0)), all(static_cast<float>(size - 1))));
    };
    const Vector across = hn::Sqrt(hn::MulAdd(at.x, at.x, at.y * at.y));
    const Vector column = index((bearings_of(at.x, at.y) + all(kHalfTurn)) * all(kColumnsInRadian), kSightColumns);
    const Vector row = index((bearings_of(across, at.z) + all(kHalfTurn / 2)) * all(kRowsInRadian), kSightRows);
    std::int32_t cells[kLanes];
    float ranges[kLanes];
    hn::StoreU(hn::ConvertTo(Ints(), hn::MulAdd(row, all(kSightColumns), column)), Ints(), cells);
    hn::StoreU(range, Floats(), ranges);
    for (unsigned lanes = bits_of(counts); lanes != 0; lanes &= lanes - 1) {
      const int lane = __builtin_ctz(lanes);
      visit(i + lane, cells[lane], ranges[lane]);
    }
  }
}

HWY_FLATTEN void draw_all(const SightImagePlan& plan) {
  std::fill_n(plan.nearest, kSightCells, INFINITY);
  for_each_in_sight(
      0, plan.count, [&](int i) { return plan.sweep[i].at; }, plan.T_sensor_sweep, 0, INFINITY,
      [&](int /*i*/, int cell, float range) { plan.nearest[cell] = std::min(plan.nearest[cell], range); });
  for (int cell = 0; cell < kSightCells; ++cell) plan.widen(cell);
}

HWY_FLATTEN void look_at(const SightPlan& plan, int first, int end) {
  for_each_in_sight(
      first, end, [&](int i) { return plan.points[i]; }, plan.T_sensor_points, plan.margin, plan.max_range,
      [&](int i, int cell, float range) { plan.judge(i, cell, range); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(draw_all);
void draw_sight(const Stream& /*stream*/, const SightImagePlan& plan) { HWY_DYNAMIC_DISPATCH(draw_all)(plan); }

HWY_EXPORT(look_at);
void look_through(const Stream& stream, const SightPlan& plan) {
  constexpr int kChunk = 8192;
  parallel_for(stream, ceil_div(plan.count, kChunk), 2, [&](int chunk) {
    HWY_DYNAMIC_DISPATCH(look_at)(plan, chunk * kChunk, std::min(plan.count, (chunk + 1) * kChunk));
  });
}

}  // namespace cairn::kernels::cpu
#endif
