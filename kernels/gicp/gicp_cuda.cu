// An iteration is two launches: one matches and proposes a step, and one judges it. In each, the last block of a group
// to finish adds up the others' sums and decides. The launches after a group has converged return at once.
#include "kernels/gicp/descent_math.hpp"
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

/// A block's work: one chunk of the surfels of a group of descents that compete for them.
class Chunk {
 public:
  __device__ explicit Chunk(const DescentPlan& plan)
      : first(static_cast<int>(blockIdx.x) / plan.chunks * plan.competitors),
        end(first + plan.competitors),
        size(plan.size_of(plan.descents[first].placement)),
        index(static_cast<int>(blockIdx.x) % plan.chunks * kChunkSurfels + static_cast<int>(threadIdx.x)),
        plan_(plan) {}

  __device__ bool has_work() const { return index / kChunkSurfels < chunks() && !plan_.descents[first].are_all_done; }
  __device__ const Surfel& source() const { return plan_.source[plan_.descents[first].placement.first + index]; }
  __device__ int& match(int descent) const { return plan_.matches[descent * plan_.chunks * kChunkSurfels + index]; }
  __device__ Block& partial(int descent) const {
    return plan_.partials[descent * plan_.chunks + index / kChunkSurfels];
  }

  /// Hands over this block's partial sums. It is true in the block that does so last.
  __device__ bool is_last() const {
    __threadfence();
    __syncthreads();
    const unsigned others = chunks() - 1;
    const bool is_it = threadIdx.x == 0 && atomicInc(&plan_.descents[first].blocks_done, others) == others;
    return __syncthreads_or(is_it) != 0;
  }

  /// In a fixed order, so that results repeat exactly.
  __device__ float total(int descent, int entry) const {
    float sum = 0;
    for (int chunk = 0; chunk < chunks(); ++chunk)
      sum += __ldcg(plan_.partials[descent * plan_.chunks + chunk].entries + entry);
    return sum;
  }

  const int first, end, size;
  const int index;  ///< Of this thread's surfel in the stretch.

 private:
  __device__ int chunks() const { return larger(ceil_div(size, kChunkSurfels), 1); }

  const DescentPlan& plan_;
};

/// A warp sums its 32 entries together by halving: at each step a lane gives away half of its entries and takes its
/// partner's for the other half. That is 31 shuffles, where summing each would take 160.
__device__ __forceinline__ void sum_over_block(float (&entries)[kBlockSize], Block& total) {
  static_assert(kBlockSize == kWarp);
  __shared__ float sums[kWarps][kBlockSize];
#pragma unroll
  for (int step = 1; step <= 5; ++step) {
    const int half = kWarp >> step;
    const bool upper = (lane() & half) != 0;
#pragma unroll
    for (int i = 0; i < kWarp / 2; ++i) {
      if (i >= half) continue;
      const float low = entries[i];
      const float high = entries[i + half];
      entries[i] = (upper ? high : low) + __shfl_xor_sync(kAllLanes, upper ? low : high, half);
    }
  }
  sums[warp()][lane()] = entries[0];
  __syncthreads();
  if (warp() == 0) {
    float sum = 0;
    for (int other = 0; other < kWarps; ++other) sum += sums[other][lane()];
    total.entries[lane()] = sum;
  }
  __syncthreads();
}

__global__ void __launch_bounds__(kWarp) inherit_poses(const DescentPlan plan) {
  const int i = thread_index();
  if (i < plan.count) plan.descents[i].placement.T_body_source = plan.before[i].placement.T_body_source;
}

template <Metric kMetric>
__global__ void __launch_bounds__(kChunkSurfels, 2) propose_steps(const __grid_constant__ DescentPlan plan) {
  const Chunk chunk(plan);
  if (!chunk.has_work()) return;
  float best = INFINITY;
  int winner = -1;
  int winning_match = kUnmatched;
  for (int d = chunk.first; d < chunk.end && chunk.index < chunk.size; ++d) {
    const Placement placement = plan.descents[d].placement;
    float squared_reach = fminf(best, placement.body.cell * placement.body.cell);
    const int match = nearest(placement, chunk.source(), plan.match.min_alignment, squared_reach);
    if (match == kUnmatched) continue;
    best = squared_reach;
    winner = d;
    winning_match = match;
  }
  for (int d = chunk.first; d < chunk.end; ++d) {
    chunk.match(d) = d == winner ? winning_match : kUnmatched;
    float entries[kBlockSize] = {};
    if (d == winner) {
      add_pair<kMetric>(pair_of(chunk.source(), plan.descents[d].placement, winning_match, plan.match), plan.match,
                        [&](int entry, float value) { entries[entry] = value; });
    }
    sum_over_block(entries, chunk.partial(d));
  }
  if (!chunk.is_last()) return;
  bool goes_on = false;
  for (int d = chunk.first + warp(); d < chunk.end; d += kWarps) {
    Descent& descent = plan.descents[d];
    descent.block.entries[lane()] = chunk.total(d, lane());
    __syncwarp();
    if (lane() != 0) continue;
    descent.source_size = chunk.size;
    if (plan.options.max_iterations > 0) descent.propose(plan.options);
    goes_on = goes_on || !descent.converged;
  }
  if (__syncthreads_or(goes_on) == 0 && threadIdx.x == 0) plan.descents[chunk.first].are_all_done = true;
}

template <Metric kMetric>
__global__ void __launch_bounds__(kChunkSurfels) judge_steps(const __grid_constant__ DescentPlan plan) {
  __shared__ float costs[kWarps];
  const Chunk chunk(plan);
  if (!chunk.has_work()) return;
  for (int d = chunk.first; d < chunk.end; ++d) {
    float cost = 0;
    if (const int match = chunk.match(d); match != kUnmatched) {
      Placement placement = plan.descents[d].placement;
      placement.T_body_source = plan.descents[d].trial;
      add_pair<kMetric>(pair_of(chunk.source(), placement, match, plan.match), plan.match,
                        [&](int entry, float value) { cost = entry == kCost ? value : cost; });
    }
    cost = warp_sum(cost);
    if (lane() == 0) costs[warp()] = cost;
    __syncthreads();
    if (threadIdx.x == 0) {
      for (int other = 1; other < kWarps; ++other) cost += costs[other];
      chunk.partial(d).entries[kCost] = cost;
    }
    __syncthreads();
  }
  if (!chunk.is_last()) return;
  for (int d = chunk.first + static_cast<int>(threadIdx.x); d < chunk.end; d += kChunkSurfels)
    plan.descents[d].judge(chunk.total(d, kCost), plan.options);
}

template <Metric kMetric>
void iterate(const Stream& stream, const DescentPlan& plan) {
  const int blocks = plan.count / plan.competitors * plan.chunks;
  for (int iteration = 0; iteration < larger(plan.options.max_iterations, 1); ++iteration) {
    launch(stream, "propose_steps", propose_steps<kMetric>, blocks, kChunkSurfels, plan);
    if (plan.options.max_iterations > 0)
      launch(stream, "judge_steps", judge_steps<kMetric>, blocks, kChunkSurfels, plan);
  }
}

}  // namespace

void descend(const Stream& stream, const DescentPlan& plan) {
  if (plan.before != nullptr) launch(stream, "inherit_poses", inherit_poses, ceil_div(plan.count, kWarp), kWarp, plan);
  if (plan.match.metric == Metric::point_to_point) return iterate<Metric::point_to_point>(stream, plan);
  if (plan.match.metric == Metric::point_to_plane) return iterate<Metric::point_to_plane>(stream, plan);
  iterate<Metric::plane_to_plane>(stream, plan);
}

}  // namespace cairn::kernels::gpu
