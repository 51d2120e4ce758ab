#include "kernels/runtime/launch.cuh"
#include "kernels/sweep/sight_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 256;

__device__ int cell_towards(const Vec3& at) {
  const float across = larger(sqrtf(at.x * at.x + at.y * at.y), 1e-9F);
  const float column = (bearing_of(at.x == 0 ? 1e-9F : at.x, at.y) + kHalfTurn) * kColumnsInRadian;
  const float row = (bearing_of(across, at.z) + kHalfTurn / 2) * kRowsInRadian;
  return clamped(static_cast<int>(row), 0, kSightRows - 1) * kSightColumns +
         clamped(static_cast<int>(column), 0, kSightColumns - 1);
}

__global__ void __launch_bounds__(kThreads) clear_sight(float* nearest) {
  if (thread_index() < kSightCells) nearest[thread_index()] = INFINITY;
}

/// Floats that are not negative are ordered as their bits are.
__global__ void __launch_bounds__(kThreads) keep_ranges(const SightImagePlan plan) {
  if (thread_index() >= plan.count) return;
  const Vec3 at = plan.T_sensor_sweep * plan.sweep[thread_index()].at;
  atomicMin(reinterpret_cast<unsigned*>(plan.nearest) + cell_towards(at), __float_as_uint(sqrtf(dot(at, at))));
}

__global__ void __launch_bounds__(kThreads) widen_ranges(const SightImagePlan plan) {
  if (thread_index() < kSightCells) plan.widen(thread_index());
}

__global__ void __launch_bounds__(kThreads) judge_points(const SightPlan plan) {
  if (thread_index() >= plan.count) return;
  const Vec3 at = plan.T_sensor_points * plan.points[thread_index()];
  const float range = sqrtf(dot(at, at));
  if (range < plan.max_range && range > plan.margin) plan.judge(thread_index(), cell_towards(at), range);
}

}  // namespace

void draw_sight(const Stream& stream, const SightImagePlan& plan) {
  launch(stream, "clear_sight", clear_sight, ceil_div(kSightCells, kThreads), kThreads, plan.nearest);
  launch(stream, "keep_ranges", keep_ranges, ceil_div(plan.count, kThreads), kThreads, plan);
  launch(stream, "widen_ranges", widen_ranges, ceil_div(kSightCells, kThreads), kThreads, plan);
}

void look_through(const Stream& stream, const SightPlan& plan) {
  launch(stream, "judge_points", judge_points, ceil_div(plan.count, kThreads), kThreads, plan);
}

}  // namespace cairn::kernels::gpu
