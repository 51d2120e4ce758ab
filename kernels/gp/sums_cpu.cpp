#include "kernels/gp/sums_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/gp/sums_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/gp/queries_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

constexpr int kSetsPerTask = 256;

void place_set(const SumsPlan& plan, const SampleSet& set) {
  const Vector cos = all(set.cos * set.per_metre);
  const Vector sin = all(set.sin * set.per_metre);
  for (int i = set.first, end = set.first + set.count; i < end; i += kLanes) {
    const Vector x = load(plan.offset_x + i);
    const Vector y = load(plan.offset_y + i);
    const Vectors3 at{all(set.middle.x) + cos * x - sin * y, all(set.middle.y) + sin * x + cos * y,
                      hn::MulAdd(all(set.symmetry), load(plan.offset_yaw + i), all(set.middle.z))};
    const auto column = hn::Clamp(tile_of(at.x), ints(0), ints(set.columns - 1));
    const auto row = hn::Clamp(tile_of(at.y), ints(0), ints(set.rows - 1));
    QueryLanes(at, column, row, row * ints(set.columns) + column, set.heading_radius)
        .store(end - i, plan.tile_slots + set.first_slot, plan.queries + i, plan.slots + i);
  }
}

void place_sets(const Stream& stream, const SumsPlan& plan) {
  parallel_for(stream, plan.count, kSetsPerTask, [&](int i) { place_set(plan, plan.sets[i]); });
}

/// The sixteen sums are the vectors here.
void sum_set(const SumsPlan& plan, int index) {
  const SampleSet set = plan.sets[index];
  AnswerSums sums{};
  for (int i = set.first; i < set.first + set.count; ++i)
    sums.add(set, plan.offset(i), plan.queries[i], plan.results[i]);
  plan.sums[index] = sums;
}

void sum_sets(const Stream& stream, const SumsPlan& plan) {
  parallel_for(stream, plan.count, kSetsPerTask, [&](int i) { sum_set(plan, i); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(place_sets);
void place_samples(const Stream& stream, const SumsPlan& plan) { HWY_DYNAMIC_DISPATCH(place_sets)(stream, plan); }

HWY_EXPORT(sum_sets);
void sum_samples(const Stream& stream, const SumsPlan& plan) { HWY_DYNAMIC_DISPATCH(sum_sets)(stream, plan); }

}  // namespace cairn::kernels::cpu
#endif
