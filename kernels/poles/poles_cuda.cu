#include "kernels/poles/poles_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 256;

__global__ void __launch_bounds__(kThreads) clear_ranges(const RangeRows image) {
  if (thread_index() < image.size()) image.ranges[thread_index()] = INFINITY;
}

__global__ void __launch_bounds__(kThreads) bin_points(const ProjectPlan plan) {
  const int i = thread_index();
  if (i >= plan.count) return;
  const Vec3 point = plan.level * plan.points[i];
  const float range = sqrtf(point.x * point.x + point.y * point.y);
  const float layer = point.z / kLayerMetres;
  if (!(range > plan.min_range && range < plan.max_range && layer >= 0 && layer < kCloudLayers)) return;
  const int sector =
      clamped(static_cast<int>((bearing_of(point.x, point.y) + kHalfTurn) / plan.image.step), 0, kCloudSectors - 1);
  const float step = plan.times == nullptr ? 0 : (plan.times[i] - plan.first_time) * plan.steps_per_second;
  // Positive floats order as their bit patterns do.
  const unsigned cell = (__float_as_uint(range) & ~kTimeSteps) | (static_cast<unsigned>(step) & kTimeSteps);
  auto* cells = reinterpret_cast<unsigned*>(plan.image.ranges) + sector;
  atomicMin(cells + (static_cast<int>(layer) + 1) * kCloudSectors, cell);
  if (plan.intensities != nullptr && plan.intensities[i] >= plan.bright) atomicMin(cells, cell);
}

__global__ void __launch_bounds__(kThreads) cut_slices(const SlicePlan plan) {
  const int i = thread_index();
  Slice slice{};
  if (i < plan.image.size() && plan.find(i / plan.image.sectors, i % plan.image.sectors, slice))
    plan.slices[atomicAdd(plan.count, 1)] = slice;
}

}  // namespace

void project_points(const Stream& stream, const ProjectPlan& plan) {
  launch(stream, "clear_ranges", clear_ranges, ceil_div(plan.image.size(), kThreads), kThreads, plan.image);
  launch(stream, "bin_points", bin_points, ceil_div(plan.count, kThreads), kThreads, plan);
}

void find_slices(const Stream& stream, const SlicePlan& plan) {
  stream.zero(plan.count, sizeof(int));
  launch(stream, "cut_slices", cut_slices, ceil_div(plan.image.size(), kThreads), kThreads, plan);
}

}  // namespace cairn::kernels::gpu
