#include "kernels/gp/sums_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

/// A warp for each set.
__global__ void __launch_bounds__(kWarp) query_samples(const SumsPlan plan) {
  const SampleSet set = plan.sets[blockIdx.x];
  for (int i = set.first + lane(); i < set.first + set.count; i += kWarp) {
    const Vec3 offset = plan.offset(i);
    const Vec3 at =
        set.middle + Vec3{set.per_metre * (set.cos * offset.x - set.sin * offset.y),
                          set.per_metre * (set.sin * offset.x + set.cos * offset.y), set.symmetry * offset.z};
    const int column = clamped(static_cast<int>(at.x / kGpTileSide), 0, set.columns - 1);
    const int row = clamped(static_cast<int>(at.y / kGpTileSide), 0, set.rows - 1);
    plan.queries[i] = query_in_tile(at, column, row, set.heading_radius);
    plan.slots[i] = plan.tile_slots[set.first_slot + row * set.columns + column];
  }
}

__global__ void __launch_bounds__(kWarp) add_answers(const SumsPlan plan) {
  const SampleSet set = plan.sets[blockIdx.x];
  AnswerSums sums{};
  for (int i = set.first + lane(); i < set.first + set.count; i += kWarp)
    sums.add(set, plan.offset(i), plan.queries[i], plan.results[i]);
#pragma unroll
  for (int i = 0; i < 16; ++i) sums.values[i / 4][i % 4] = warp_sum(sums.values[i / 4][i % 4]);
  if (lane() == 0) plan.sums[blockIdx.x] = sums;
}

}  // namespace

void place_samples(const Stream& stream, const SumsPlan& plan) {
  launch(stream, "query_samples", query_samples, plan.count, kWarp, plan);
}

void sum_samples(const Stream& stream, const SumsPlan& plan) {
  launch(stream, "add_answers", add_answers, plan.count, kWarp, plan);
}

}  // namespace cairn::kernels::gpu
