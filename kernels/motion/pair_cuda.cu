#include "kernels/motion/pair_math.hpp"
#include "kernels/walls/point_sums.cuh"

namespace cairn::kernels::gpu {
namespace {

/// A block, with a thread for each point. All read the same point of the key at once.
struct PairTeam {
  const PairPlan& plan;
  PairState& state;
  PointAdder& adder;
  const float2* key_points;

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
    unsigned rank = ~0U;
#pragma unroll 8
    for (int other = 0, end = key.points; other < end; ++other) {
      const float x = at.x - key_points[other].x;
      const float y = at.y - key_points[other].y;
      rank = smaller(rank, (__float_as_uint(x * x + y * y) & ~kIndexBits) | static_cast<unsigned>(other));
    }
    const unsigned nearest = rank & kIndexBits;
    const Vec2 gap{at.x - key_points[nearest].x, at.y - key_points[nearest].y};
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
  __shared__ float2 key_points[kMostPoints];
  if (threadIdx.x < kMostPoints) key_points[threadIdx.x] = {plan.key->x[threadIdx.x], plan.key->y[threadIdx.x]};
  match_pair(plan, static_cast<int>(blockIdx.x), state, PairTeam{plan, state, adder, key_points});
}

}  // namespace

void match_pairs(const Stream& stream, const PairPlan& plan) {
  launch(stream, "match_to_key", match_to_key, plan.count, kPointThreads, plan);
}

}  // namespace cairn::kernels::gpu
