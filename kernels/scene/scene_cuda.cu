#include <cub/block/block_reduce.cuh>

#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/launch.cuh"
#include "kernels/runtime/prefix_sum.cuh"
#include "kernels/scene/scene_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 128;
constexpr int kWideThreads = 512;

/// By the high byte of the depths' codes and then the low one, with a histogram of each.
__device__ void find_median(const ScenePlan& plan) {
  __shared__ int counts[256];
  __shared__ int code, rank;  // The bytes of the median so far, and its rank among the codes that have them.
  const auto thread = static_cast<int>(threadIdx.x);
  for (int shift = 8; shift >= 0; shift -= 8) {
    if (thread < 256) counts[thread] = 0;
    __syncthreads();
    const int known = shift == 0 ? code : 0;
    for (int i = kMedianStride * thread; i < plan.size(); i += kMedianStride * kWideThreads) {
      const int depth = plan.depth_code(plan.surfels[i]);
      if (depth > 0 && depth >> (shift + 8) == known) atomicAdd(&counts[depth >> shift & 0xFF], 1);
    }
    __syncthreads();
    const int own = thread < 256 ? counts[thread] : 0;
    __syncthreads();
    const int total = block_prefix_sum<kWideThreads>(counts, 256);
    if (shift > 0 && total < kFewestSurfels) {
      if (thread == 0) plan.summary->median_depth = 0;
      return;
    }
    const int wanted = shift > 0 ? total / 2 : rank;
    __syncthreads();
    if (own > 0 && counts[thread] <= wanted && wanted < counts[thread] + own) {
      code = known << 8U | thread;
      rank = wanted - counts[thread];
    }
    __syncthreads();
  }
  if (thread == 0) plan.summary->median_depth = plan.depth_unit * static_cast<float>(code);
}

/// A warp for each trial, and the whole block for each fit.
__device__ void find_ground(const ScenePlan& plan) {
  using SumOfBlock = cub::BlockReduce<GroundSums, kWideThreads>;
  __shared__ typename SumOfBlock::TempStorage scratch;
  __shared__ int places[kGroundSample], level[kGroundSample];
  __shared__ int best;  // The count, and below it how early the trial is.
  __shared__ GroundPlane ground;
  const auto thread = static_cast<int>(threadIdx.x);
  const int stride = plan.ground_stride();
  const int samples = ceil_div(plan.size(), stride);
  for (int i = thread; i < samples; i += kWideThreads) places[i] = plan.faces_up(plan.surfels[i * stride]);
  if (thread == 0) best = 0;
  __syncthreads();
  const int count = block_prefix_sum<kWideThreads>(places, samples);
  for (int i = thread; i < samples; i += kWideThreads) {
    if (plan.faces_up(plan.surfels[i * stride])) level[places[i]] = i * stride;
  }
  __syncthreads();
  const int step = count / kGroundTrials + 1;
  for (int trial = warp() * step; trial < count; trial += kWideThreads / kWarp * step) {
    const Surfel& seed = plan.surfels[level[trial]];
    const GroundPlane plane = GroundPlane::through(seed.at, seed.normal);
    float on_it = 0;
    for (int i = lane(); i < count; i += kWarp) on_it += plane.holds(plan.surfels[level[i]].at) ? 1 : 0;
    on_it = warp_sum(on_it);
    if (lane() == 0 && on_it > plan.fewest_on_ground())
      atomicMax(&best, static_cast<int>(on_it) * kGroundSample + kGroundSample - 1 - trial);
  }
  __syncthreads();
  if (best == 0) {
    if (thread == 0) plan.summary->ground = {};
    return;
  }
  const Surfel seed = plan.surfels[level[kGroundSample - 1 - best % kGroundSample]];
  GroundPlane plane = GroundPlane::through(seed.at, seed.normal);
#pragma unroll 1
  for (int fit = 0; fit < kGroundFits; ++fit) {
    GroundSums sums{};
    for (int i = thread; i < count; i += kWideThreads)
      sums = sums + GroundSums::of(plan.surfels[level[i]].at, seed.at, plane, fit);
    sums = SumOfBlock(scratch).Sum(sums);
    if (thread == 0) plan.summary->ground = ground = sums.plane(seed.at, plane);
    __syncthreads();
    plane = ground;
    __syncthreads();
  }
}

/// Two blocks, with a job each.
__global__ void __launch_bounds__(kWideThreads, 1) summarize_scene(const ScenePlan plan) {
  if (blockIdx.x == 0) return find_median(plan);
  find_ground(plan);
}

/// Union-find over the surfels, in which a parent is always an earlier surfel. Each array has a place for each.
struct Forest {
  int* parents;  ///< -1 for a surfel of no kind.
  int* roots;
  int* counts;
  float* squared_reaches;
  int* numbers;  ///< Of the instances that start before it.

  __device__ int root_of(int at) const {
    const volatile int* changing = parents;
    for (int parent = 0; (parent = changing[at]) != at;) at = parent;
    return at;
  }

  /// If another thread has given the later root a parent meanwhile, that parent is joined in its place.
  __device__ void join(int a, int b) const {
    while ((a = root_of(a)) != (b = root_of(b))) {
      const int later = larger(a, b);
      a = smaller(a, b);
      if ((b = atomicMin(parents + later, a)) == later) return;
    }
  }
};

__device__ bool joins(const ScenePlan& plan, int index, int other) {
  const std::uint32_t kind = plan.kind_of(index, plan.summary->ground);
  return kind != 0 && plan.kind_of(other, plan.summary->ground) == kind && plan.touch(index, other);
}

__device__ bool joins_left(const ScenePlan& plan, int index) {
  return index % plan.columns > 0 && joins(plan, index, index - 1);
}

/// Each surfel starts under the first of its run within the warp, which keeps the trees flat.
__global__ void __launch_bounds__(kThreads) start_runs(const ScenePlan plan, const Forest forest) {
  const int i = thread_index();
  const unsigned starts = __ballot_sync(kAllLanes, lane() == 0 || i >= plan.size() || !joins_left(plan, i));
  if (i >= plan.size()) return;
  const int run = __clz(static_cast<int>(starts << (kWarp - 1 - lane())));
  forest.parents[i] = plan.kind_of(i, plan.summary->ground) == 0 ? -1 : i - run;
  forest.counts[i] = 0;
  forest.squared_reaches[i] = 0;
  plan.depths[i] = static_cast<std::uint16_t>(plan.depth_code(plan.surfels[i]));
}

__global__ void __launch_bounds__(kThreads) join_runs(const ScenePlan plan, const Forest forest) {
  const int i = thread_index();
  if (i >= plan.size()) return;
  const int above = i - plan.columns;
  const bool left = joins_left(plan, i);
  if (left && lane() == 0) forest.join(i, i - 1);
  if (above < 0 || !joins(plan, i, above)) return;
  // Two runs need joining only where they first meet.
  if (!(left && joins(plan, i - 1, above - 1) && joins_left(plan, above))) forest.join(i, above);
}

__global__ void __launch_bounds__(kThreads) measure_sets(const ScenePlan plan, const Forest forest) {
  const int i = thread_index();
  if (i >= plan.size()) return;
  int root = forest.parents[i];
  while (root >= 0 && forest.parents[root] != root) root = forest.parents[root];
  forest.roots[i] = root;
  if (root < 0) return;
  atomicAdd(forest.counts + root, 1);
  if (plan.labels == nullptr) atomic_max(forest.squared_reaches + root, plan.squared_gap(i, root));
}

__global__ void __launch_bounds__(kWideThreads) number_instances(const ScenePlan plan, const Forest forest) {
  for (int i = thread_index(); i < plan.size(); i += kWideThreads)
    forest.numbers[i] = plan.segment_of(forest.counts[i], forest.squared_reaches[i]) == kFirstInstance;
  __syncthreads();
  block_prefix_sum<kWideThreads>(forest.numbers, plan.size());
}

__global__ void __launch_bounds__(kThreads) write_segments(const ScenePlan plan, const Forest forest) {
  const int i = thread_index();
  if (i >= plan.size()) return;
  const int root = forest.roots[i];
  const Segment segment =
      root < 0 ? kBackgroundSegment : plan.segment_of(forest.counts[root], forest.squared_reaches[root]);
  plan.segments[i] = segment == kFirstInstance ? instance_segment(forest.numbers[root]) : std::uint8_t{segment};
}

__global__ void __launch_bounds__(kThreads) write_still(const __grid_constant__ StillPlan plan) {
  if (const int i = thread_index(); i < plan.columns * plan.rows) plan.still[i] = plan.at(i);
}

__global__ void __launch_bounds__(kThreads) write_owners(const OwnersPlan plan) {
  if (const int i = thread_index(); i < plan.size) plan.owners[i] = plan.at(i);
}

}  // namespace

void read_scene(const Stream& stream, const ScenePlan& plan) {
  const int size = plan.size();
  const Buffer<int> integers(stream, 4 * size);
  const Buffer<float> reaches(stream, size);
  int* first = integers.data();
  const Forest forest{first, first + size, first + 2 * size, reaches.data(), first + 3 * size};
  const int blocks = ceil_div(size, kThreads);
  launch(stream, "summarize_scene", summarize_scene, 2, kWideThreads, plan);
  launch(stream, "start_runs", start_runs, blocks, kThreads, plan, forest);
  launch(stream, "join_runs", join_runs, blocks, kThreads, plan, forest);
  launch(stream, "measure_sets", measure_sets, blocks, kThreads, plan, forest);
  launch(stream, "number_instances", number_instances, 1, kWideThreads, plan, forest);
  launch(stream, "write_segments", write_segments, blocks, kThreads, plan, forest);
}

void pick_still(const Stream& stream, const StillPlan& plan) {
  launch(stream, "write_still", write_still, ceil_div(plan.columns * plan.rows, kThreads), kThreads, plan);
}

void assign_owners(const Stream& stream, const OwnersPlan& plan) {
  launch(stream, "write_owners", write_owners, ceil_div(plan.size, kThreads), kThreads, plan);
}

}  // namespace cairn::kernels::gpu
