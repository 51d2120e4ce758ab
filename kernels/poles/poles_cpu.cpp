#include <algorithm>

#include "kernels/poles/poles_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/poles/poles_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// The `count` points from `first` on, of which a whole vector can be read at `points` and at `times`.
HWY_INLINE void bin_lanes(const ProjectPlan& plan, int first, int count, const Vec3* points, const float* times) {
  Vectors3 raw;
  hn::LoadInterleaved3(Floats(), &points->x, raw.x, raw.y, raw.z);
  const Vectors3 point = transformed(plan.level, raw);
  const Vector range = hn::Sqrt(hn::MulAdd(point.x, point.x, point.y * point.y));
  const Vector layer = point.z * all(1 / kLayerMetres);
  const auto inside = hn::And(hn::And(range > all(plan.min_range), range < all(plan.max_range)),
                              hn::And(layer >= all(0), layer < all(kCloudLayers)));
  const auto whole = [&](Vector values) { return hn::ConvertTo(Ints(), hn::IfThenElseZero(inside, values)); };
  const Vector turned = (bearings_of(point.x, point.y) + all(kHalfTurn)) / all(plan.image.step);
  const Vector step = times == nullptr ? all(0) : (load(times) - all(plan.first_time)) * all(plan.steps_per_second);
  const auto of_time = hn::Set(Ints(), kTimeSteps);
  std::int32_t sectors[kLanes];
  std::int32_t layers[kLanes];
  float cells[kLanes];
  hn::StoreU(whole(hn::Clamp(turned, all(0), all(kCloudSectors - 1))), Ints(), sectors);
  hn::StoreU(whole(layer), Ints(), layers);
  hn::StoreU(
      hn::BitCast(Floats(), hn::Or(hn::AndNot(of_time, hn::BitCast(Ints(), range)), hn::And(of_time, whole(step)))),
      Floats(), cells);
  for (unsigned lanes = bits_of(hn::And(inside, hn::FirstN(Floats(), count))); lanes != 0; lanes &= lanes - 1) {
    const int lane = __builtin_ctz(lanes);
    float* column = plan.image.ranges + sectors[lane];
    float& cell = column[(layers[lane] + 1) * kCloudSectors];
    cell = std::min(cell, cells[lane]);
    if (plan.intensities != nullptr && plan.intensities[first + lane] >= plan.bright)
      *column = std::min(*column, cells[lane]);
  }
}

void bin_all_points(const ProjectPlan& plan) {
  std::fill_n(plan.image.ranges, plan.image.size(), INFINITY);
  int i = 0;
  for (; i + kLanes <= plan.count; i += kLanes)
    bin_lanes(plan, i, kLanes, plan.points + i, plan.times == nullptr ? nullptr : plan.times + i);
  Vec3 points[kLanes] = {};
  float times[kLanes] = {};
  for (int lane = 0; lane < std::min(kLanes, plan.count - i); ++lane) {
    points[lane] = plan.points[i + lane];
    if (plan.times != nullptr) times[lane] = plan.times[i + lane];
  }
  bin_lanes(plan, i, plan.count - i, points, plan.times == nullptr ? nullptr : times);
}

/// Only a return that is well in front of its left neighbour can start a slice, and vectors find those few.
void cut_all_slices(const SlicePlan& plan) {
  const RangeRows& image = plan.image;
  int count = 0;
  for (int row = 0; row <= image.layers; ++row) {
    const auto look_at = [&](int sector) {
      Slice slice{};
      if (plan.find(row, sector, slice)) plan.slices[count++] = slice;
    };
    const float* ranges = image.ranges + row * image.sectors;
    look_at(0);
    int sector = 1;
    for (; sector + kLanes <= image.sectors; sector += kLanes) {
      const auto is_edge = load(ranges + sector) + all(SlicePlan::kDepth) < load(ranges + sector - 1);
      for (unsigned lanes = bits_of(is_edge); lanes != 0; lanes &= lanes - 1) look_at(sector + __builtin_ctz(lanes));
    }
    for (; sector < image.sectors; ++sector) look_at(sector);
  }
  *plan.count = count;
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(bin_all_points);
void project_points(const Stream& /*stream*/, const ProjectPlan& plan) { HWY_DYNAMIC_DISPATCH(bin_all_points)(plan); }

HWY_EXPORT(cut_all_slices);
void find_slices(const Stream& /*stream*/, const SlicePlan& plan) { HWY_DYNAMIC_DISPATCH(cut_all_slices)(plan); }

}  // namespace cairn::kernels::cpu
#endif
