#include "kernels/belief/brick.cuh"
#include "kernels/scan/samples_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kSampleThreads = 128;
constexpr int kFactorThreads = 512;

/// A block for each sample, a thread for each heading.
template <class Cell>
__global__ void __launch_bounds__(kSampleThreads)
    score_sampled(const TensorView tensor, const __grid_constant__ SamplesPlan plan) {
  const int sample = static_cast<int>(blockIdx.x);
  if (sample >= plan.sample_count()) return;
  const int x = plan.picks.samples[sample] % plan.picks.width;
  const int y = plan.picks.samples[sample] / plan.picks.width;
  const int tile = tensor.tile_at[y / kTileSide * tensor.tiles_x + x / kTileSide];
  for (int heading = static_cast<int>(threadIdx.x); heading < tensor.headings; heading += kSampleThreads) {
    float belief = 0;
    if (tensor.is_live(tile, heading)) {
      belief = brick_cells<Cell>(tensor.layer, tensor.brick(tile, heading))[gpu_slot(x % kTileSide, y % kTileSide)];
    }
    int score = 0;
    for (int beam = 0; beam < plan.scan.beams && belief > 0; ++beam) {
      score += plan.scan.field.patches[plan.scan.end_of(beam, plan.scan.turns[heading], x, y)];
    }
    plan.states[sample * tensor.headings + heading] = {belief, static_cast<float>(score), plan.stands_for(sample)};
  }
}

/// One block, so that the sums are taken in a fixed order.
__global__ void __launch_bounds__(kFactorThreads)
    find_factors(const TensorView tensor, const __grid_constant__ SamplesPlan plan) {
  using BestOfBlock = cub::BlockReduce<float, kFactorThreads>;
  using SumOfBlock = cub::BlockReduce<SampleSums, kFactorThreads>;
  __shared__ typename BestOfBlock::TempStorage best_scratch;
  __shared__ typename SumOfBlock::TempStorage sum_scratch;
  __shared__ float best_score;
  const int count = plan.sample_count() * tensor.headings;
  float best = 0;
  for (int i = static_cast<int>(threadIdx.x); i < count; i += kFactorThreads) best = fmaxf(best, plan.states[i].score);
  best = BestOfBlock(best_scratch).Reduce(best, Larger());
  if (threadIdx.x == 0) best_score = best;
  __syncthreads();
  SampleSums sums{};
  for (int i = static_cast<int>(threadIdx.x); i < count; i += kFactorThreads) {
    sums = sums + plan.sums_of(plan.states[i], best_score);
  }
  sums = SumOfBlock(sum_scratch).Sum(sums);
  if (threadIdx.x == 0) *plan.factors = sums.factors(best_score, *tensor.peak);
}

template <class Cell>
__global__ void __launch_bounds__(kTileThreads)
    apply_samples(const TensorView tensor, const __grid_constant__ SamplesPlan plan) {
  const int tile = static_cast<int>(blockIdx.x);
  if (is_first_thread()) *tensor.spare_peak = 0;
  if (!tensor.is_live(tile)) return;
  const SampleFactors factors = *plan.factors;
  const int first_pixel = (tensor.tiles[tile].y + strip_y()) * plan.picks.width + tensor.tiles[tile].x + strip_x();
  int samples[kStripCells];
  for (int i = 0; i < kStripCells; ++i) samples[i] = plan.picks.sample_at[first_pixel + i];
  rewrite_tile<Cell>(tensor, tile, [&](int heading, Strip& values) {
    load_strip<Cell>(tensor, tile, heading, values);
#pragma unroll
    for (int i = 0; i < kStripCells; ++i) {
      values[i] *= factors.unsampled;
      if (samples[i] == kNoSample || values[i] == 0) continue;
      const SampledState state = plan.states[samples[i] * tensor.headings + heading];
      values[i] = factors.sampled * plan.relative_posterior(state, factors.best_score);
    }
  });
}

}  // namespace

void score_samples(const Stream& stream, const TensorView& tensor, const SamplesPlan& plan) {
  launch(stream, "score_sampled", tensor.exact ? score_sampled<float> : score_sampled<__half>, plan.picks.capacity,
         kSampleThreads, tensor, plan);
  launch(stream, "find_factors", find_factors, 1, kFactorThreads, tensor, plan);
  launch(stream, "apply_samples", tensor.exact ? apply_samples<float> : apply_samples<__half>, tensor.tile_count,
         kTileThreads, tensor, plan);
}

}  // namespace cairn::kernels::gpu
