#include "kernels/gicp/gicp_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kWarps = kChunkSurfels / kWarp;

/// Shortens `squared_reach` to the match, if there is one within it.
__device__ __forceinline__ int nearest(const Placement& placement, const Surfel& source, float min_alignment,
                                       float& squared_reach) {
  const Vec3 at = placement.T_body_source * source.at;
  const Vec3 normal = placement.T_body_source.rotate(source.normal);
  int match = kUnmatched;
  for_each_run(placement.body, at, squared_reach, [&](int begin, int end) {
    for (int i = begin; i < end; ++i) {
      const float4 other = *reinterpret_cast<const float4*>(placement.body.surfels + i);
      const Vec3 offset = Vec3{other.x, other.y, other.z} - at;
      if (dot(offset, offset) >= squared_reach || dot(normal, placement.body.surfels[i].normal) < min_alignment)
        continue;
      squared_reach = dot(offset, offset);
      match = i;
    }
  });
  return match;
}

/// A thread for each surfel of a group of placements that compete for it.
__global__ void __launch_bounds__(kChunkSurfels, 3) match_surfels(const MatchPlan plan, int competitors) {
  const int first = static_cast<int>(blockIdx.x) / plan.chunks;
  const int index = static_cast<int>(blockIdx.x) % plan.chunks * kChunkSurfels + static_cast<int>(threadIdx.x);
  if (index >= plan.placements[first].count) return;
  const Surfel source = plan.source[plan.placements[first].first + index];
  float best = INFINITY;
  int winner = first;
  int winning_match = kUnmatched;
  for (int p = first; p < first + competitors; ++p) {
    const Placement placement = plan.placements[p];
    float squared_reach = fminf(best, placement.body.cell * placement.body.cell);
    const int match = nearest(placement, source, plan.options.min_alignment, squared_reach);
    if (match == kUnmatched) continue;
    best = squared_reach;
    winner = p;
    winning_match = match;
  }
  for (int p = first; p < first + competitors; ++p)
    plan.matches[p * plan.chunks * kChunkSurfels + index] = p == winner ? winning_match : kUnmatched;
}

/// A block for each chunk. A warp sums its 32 entries together by halving: at each step a lane gives away half of its
/// entries and takes its partner's for the other half. That is 31 shuffles, where summing each would take 160.
template <Metric kMetric>
__global__ void __launch_bounds__(kChunkSurfels) sum_chunks(const MatchPlan plan, Block* partials) {
  static_assert(kBlockSize == kWarp);
  __shared__ float sums[kWarps][kBlockSize];
  const int thread = static_cast<int>(threadIdx.x);
  const Placement& placement = plan.placements[blockIdx.x / plan.chunks];
  const int index = static_cast<int>(blockIdx.x) % plan.chunks * kChunkSurfels + thread;
  const int match = index < placement.count ? plan.matches[blockIdx.x * kChunkSurfels + thread] : kUnmatched;
  float entries[kBlockSize] = {};
  if (match != kUnmatched) {
    const Pair pair = pair_of(plan.source[placement.first + index], placement, match, plan.options);
    add_pair<kMetric>(pair, plan.options, [&](int entry, float value) { entries[entry] = value; });
  }
#pragma unroll
  for (int step = 1; step <= 5; ++step) {
    const int half = kWarp >> step;
    const bool upper = (thread & half) != 0;
#pragma unroll
    for (int i = 0; i < kWarp / 2; ++i) {
      if (i >= half) continue;
      const float low = entries[i];
      const float high = entries[i + half];
      entries[i] = (upper ? high : low) + __shfl_xor_sync(kAllLanes, upper ? low : high, half);
    }
  }
  sums[thread / kWarp][thread % kWarp] = entries[0];
  __syncthreads();
  if (thread >= kBlockSize) return;
  float total = 0;
  for (int warp = 0; warp < kWarps; ++warp) total += sums[warp][thread];
  partials[blockIdx.x].entries[thread] = total;
}

/// In a fixed order, so that results repeat exactly.
__global__ void __launch_bounds__(kBlockSize) sum_partials(const Block* partials, int chunks, Block* blocks) {
  float total = 0;
  for (int chunk = 0; chunk < chunks; ++chunk) total += partials[blockIdx.x * chunks + chunk].entries[threadIdx.x];
  blocks[blockIdx.x].entries[threadIdx.x] = total;
}

}  // namespace

void find_matches(const Stream& stream, const MatchPlan& plan, bool jointly) {
  const int competitors = jointly ? plan.placement_count : 1;
  launch(stream, "match_surfels", match_surfels, plan.placement_count / competitors * plan.chunks, kChunkSurfels, plan,
         competitors);
}

void sum_blocks(const Stream& stream, const MatchPlan& plan, Block* partials, Block* blocks) {
  auto* kernel = sum_chunks<Metric::plane_to_plane>;
  if (plan.options.metric == Metric::point_to_plane) kernel = sum_chunks<Metric::point_to_plane>;
  if (plan.options.metric == Metric::point_to_point) kernel = sum_chunks<Metric::point_to_point>;
  launch(stream, "sum_chunks", kernel, plan.placement_count * plan.chunks, kChunkSurfels, plan, partials);
  launch(stream, "sum_partials", sum_partials, plan.placement_count, kBlockSize, partials, plan.chunks, blocks);
}

}  // namespace cairn::kernels::gpu
