// The normal equations of points against surfaces, summed over a block that has a thread for each point.
#pragma once

#include "kernels/runtime/launch.cuh"
#include "kernels/walls/match_math.hpp"

namespace cairn::kernels::gpu {

inline constexpr int kPointThreads = 256;
inline constexpr int kPointWarps = kPointThreads / kWarp;
inline constexpr int kPaddedSums = 16;
static_assert(kMostPoints <= kPointThreads && kPointSums <= kPaddedSums);

/// Lanes 2i and 2i + 1 get the warp's sum of value i. Each exchange halves what a lane carries, so there are 16 of them
/// and not 80.
__device__ __forceinline__ float warp_sums(float (&values)[kPaddedSums]) {
#pragma unroll
  for (int level = 0; level < 4; ++level) {
    const int half = kPaddedSums / 2 >> level;
    const bool is_upper = (threadIdx.x & 2 * half) != 0;
#pragma unroll
    for (int i = 0; i < kPaddedSums / 2; ++i) {
      if (i >= half) continue;
      const float lower = values[i];
      const float upper = values[i + half];
      values[i] = (is_upper ? upper : lower) + __shfl_xor_sync(kAllLanes, is_upper ? lower : upper, 2 * half);
    }
  }
  return values[0] + __shfl_xor_sync(kAllLanes, values[0], 1);
}

struct PointAdder {
  float of_warps[kPointWarps][kPaddedSums];

  /// Every thread calls it. A thread with no point has an `inlier` of 0. The first threads write `sums`.
  __device__ __forceinline__ void add(const Vec2& arm, const Vec2& normal, const WallField::Sample& surface,
                                      float inlier, float* sums) {
    // A straight surface says nothing of the position along it, however ragged the other side has it.
    const bool is_straight = normal.x != 0 || normal.y != 0;
    const float across = surface.slope_x * normal.x + surface.slope_y * normal.y;
    const float x = is_straight ? across * normal.x : surface.slope_x;
    const float y = is_straight ? across * normal.y : surface.slope_y;
    const float yaw = y * arm.x - x * arm.y;
    const Vec3 w = inlier * inlier * Vec3{x, y, yaw};
    float terms[kPaddedSums] = {w.x * x,
                                w.x * y,
                                w.x * yaw,
                                w.y * y,
                                w.y * yaw,
                                w.z * yaw,
                                w.x * surface.distance,
                                w.y * surface.distance,
                                w.z * surface.distance,
                                w.x * surface.slope_x,
                                w.x * surface.slope_y + w.y * surface.slope_x,
                                w.y * surface.slope_y,
                                inlier};
    const float of_warp = warp_sums(terms);
    if (threadIdx.x % 2 == 0) of_warps[threadIdx.x / kWarp][threadIdx.x % kWarp / 2] = of_warp;
    __syncthreads();
    if (threadIdx.x >= kPointSums) return;
    float sum = 0;
#pragma unroll
    for (int warp = 0; warp < kPointWarps; ++warp) sum += of_warps[warp][threadIdx.x];
    sums[threadIdx.x] = sum;
  }
};

}  // namespace cairn::kernels::gpu
