#include "kernels/motion/pair_math.hpp"
#include "kernels/walls/point_sums.cuh"

namespace cairn::kernels::gpu {
namespace {

/// The key's points, with copies of the last after it, and a box around each run of them.
struct KeyRuns {
  float2 points[kMostPoints];
  float4 boxes[kKeyRuns];

  /// Every thread calls it.
  __device__ __forceinline__ void load(const SurfaceColumns& key) {
    const int i = smaller(static_cast<int>(threadIdx.x), key.points - 1);
    if (threadIdx.x < kMostPoints) points[threadIdx.x] = {key.x[i], key.y[i]};
    __syncthreads();
    // The first warp has the serial steps, so this goes to the last.
    const unsigned run = kPointThreads - 1 - threadIdx.x;
    if (run >= kKeyRuns) return;
    float4 box{HUGE_VALF, HUGE_VALF, -HUGE_VALF, -HUGE_VALF};
    for (int k = 0; k < kKeyRun; ++k) {
      const auto [x, y] = points[run * kKeyRun + k];
      box = {fminf(box.x, x), fminf(box.y, y), fmaxf(box.z, x), fmaxf(box.w, y)};
    }
    boxes[run] = box;
  }

  __device__ __forceinline__ static unsigned rank_of(float dx, float dy, unsigned index) {
    return (__float_as_uint(dx * dx + dy * dy) & ~kIndexBits) | index;
  }

  /// The nearest box is searched first, and then those that could still beat what was found.
  __device__ __forceinline__ unsigned nearest(const Vec2& at) const {
    unsigned box_ranks[kKeyRuns];
    unsigned least = ~0U;
#pragma unroll
    for (int run = 0; run < kKeyRuns; ++run) {
      const float4 box = boxes[run];
      box_ranks[run] =
          rank_of(at.x - fminf(fmaxf(at.x, box.x), box.z), at.y - fminf(fmaxf(at.y, box.y), box.w), run * kKeyRun);
      least = smaller(least, box_ranks[run]);
    }
    const auto best_from = [&](unsigned first) {
      unsigned rank = ~0U;
#pragma unroll
      for (int k = 0; k < kKeyRun; ++k)
        rank = smaller(rank, rank_of(at.x - points[first + k].x, at.y - points[first + k].y, k));
      return rank + first;
    };
    unsigned rank = best_from(least & kIndexBits);
    unsigned rivals = 0;
#pragma unroll
    for (int run = 0; run < kKeyRuns; ++run) rivals |= box_ranks[run] < rank ? 1U << run : 0;
#pragma unroll 1
    for (rivals &= ~(1U << (least & kIndexBits) / kKeyRun); rivals != 0; rivals &= rivals - 1)
      rank = smaller(rank, best_from((__ffs(static_cast<int>(rivals)) - 1) * kKeyRun));
    return rank & kIndexBits;
  }
};

/// A block, with a thread for each point.
struct PairTeam {
  const PairPlan& plan;
  PairState& state;
  PointAdder& adder;
  const KeyRuns& runs;

  template <class Step>
  __device__ __forceinline__ void alone(const Step& step) const {
    __syncthreads();
    if (threadIdx.x == 0) step();
    __syncthreads();
  }

  __device__ __forceinline__ void sum_points(float scale) const {
    const SurfaceColumns& scan = *plan.scan;
    const SurfaceColumns& key = *plan.key;
    const int i = smaller(static_cast<int>(threadIdx.x), kMostPoints - 1);
    const Placing placing = state.placing;
    const Vec2 arm = placing.rotate({scan.x[i], scan.y[i]});
    const Vec2 at{placing.x + arm.x, placing.y + arm.y};
    const unsigned nearest = runs.nearest(at);
    const Vec2 gap{at.x - runs.points[nearest].x, at.y - runs.points[nearest].y};
    Vec2 slope{key.normal_x[nearest], key.normal_y[nearest]};
    const float per_gap = rsqrtf(gap.x * gap.x + gap.y * gap.y + 1e-12F);
    if (slope.x == 0 && slope.y == 0) slope = {gap.x * per_gap, gap.y * per_gap};
    const float across = gap.x * slope.x + gap.y * slope.y;
    const float beyond = larger(fabsf(gap.x * slope.y - gap.y * slope.x) - key.extent[nearest], 0.0F);
    const float inlier = scale * scale / (scale * scale + across * across + beyond * beyond);
    adder.add(arm, placing.rotate({scan.normal_x[i], scan.normal_y[i]}), {across, slope.x, slope.y},
              static_cast<int>(threadIdx.x) < scan.points ? inlier : 0, state.sums);
  }
};

/// A block for each start.
__global__ void __launch_bounds__(kPointThreads) match_to_key(const PairPlan plan) {
  __shared__ PairState state;
  __shared__ PointAdder adder;
  __shared__ KeyRuns runs;
  runs.load(*plan.key);
  match_pair(plan, static_cast<int>(blockIdx.x), state, PairTeam{plan, state, adder, runs});
}

}  // namespace

void match_pairs(const Stream& stream, const PairPlan& plan) {
  launch(stream, "match_to_key", match_to_key, plan.count, kPointThreads, plan);
}

}  // namespace cairn::kernels::gpu
