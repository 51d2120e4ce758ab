#include "kernels/rgbd/rgbd_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 128;

__device__ float inverse_depth(const UnprojectPlan& plan, int u, int v) {
  const std::uint16_t value = plan.depth[v * plan.width + u];
  const float inverse = value > 0 ? plan.units_per_metre / value : 0;
  return inverse >= plan.least_inverse_depth ? inverse : 0;
}

__global__ void __launch_bounds__(kThreads) average_depth(const UnprojectPlan plan) {
  const auto index = static_cast<int>(blockIdx.x * kThreads + threadIdx.x);
  if (index >= plan.columns * plan.rows) return;
  const int column = index % plan.columns;
  const int row = index / plan.columns;
  const float middle = inverse_depth(plan, column * plan.stride + plan.stride / 2, row * plan.stride + plan.stride / 2);
  float count = 0;
  Vec3 sums{};
  for (int dv = 0; dv < plan.stride; ++dv) {
    for (int du = 0; du < plan.stride; ++du) {
      const float inverse = inverse_depth(plan, column * plan.stride + du, row * plan.stride + dv);
      if (!(fabsf(inverse - middle) < kDepthJump * middle)) continue;
      count += 1;
      sums = sums + Vec3{static_cast<float>(du), static_cast<float>(dv), inverse};
    }
  }
  plan.points[index] = mean_point(plan, column, row, count, sums.x, sums.y, sums.z);
}

__global__ void __launch_bounds__(kThreads) orient_points(const UnprojectPlan plan) {
  const auto index = static_cast<int>(blockIdx.x * kThreads + threadIdx.x);
  if (index < plan.columns * plan.rows)
    plan.surfels[index] = surfel_at(plan, index % plan.columns, index / plan.columns);
}

/// A warp for each query. A distance and its keypoint share one number, so that the least is the match.
__global__ void __launch_bounds__(kThreads) match_queries(const DescriptorPlan plan) {
  constexpr int kShift = 20;
  const auto index = static_cast<int>((blockIdx.x * kThreads + threadIdx.x) / kWarp);
  if (index >= plan.query_count) return;
  const DescriptorQuery query = plan.queries[index];
  int best = kNoDistance << kShift;
  int second = best;
  for (int i = static_cast<int>(threadIdx.x) % kWarp; i < plan.keypoint_count; i += kWarp) {
    const float du = plan.us[i] - query.u;
    const float dv = plan.vs[i] - query.v;
    if (du * du + dv * dv > query.radius * query.radius) continue;
    const Descriptor other = plan.descriptors[i];
    int distance = 0;
#pragma unroll
    for (int word = 0; word < 8; ++word) distance += __popc(other.words[word] ^ query.descriptor.words[word]);
    second = min(second, max(best, distance << kShift | i));
    best = min(best, distance << kShift | i);
  }
  for (int step = kWarp / 2; step > 0; step /= 2) {
    const int other = __shfl_xor_sync(kAllLanes, best, step);
    second = min(min(second, __shfl_xor_sync(kAllLanes, second, step)), max(best, other));
    best = min(best, other);
  }
  if (threadIdx.x % kWarp == 0) plan.matches[index] = {best & ((1 << kShift) - 1), best >> kShift, second >> kShift};
}

__device__ VoxelReading read_at(const TsdfPlan& plan, const BlockTask& task, int voxel) {
  const Vec3 at = task.T_camera_voxels * Vec3{static_cast<float>(voxel % kBlockSide),
                                              static_cast<float>(voxel / kBlockSide % kBlockSide),
                                              static_cast<float>(voxel / (kBlockSide * kBlockSide))};
  const float u = plan.camera.fx * at.x / at.z + plan.camera.cx;
  const float v = plan.camera.fy * at.y / at.z + plan.camera.cy;
  if (!(at.z > 0 && u >= 0 && v >= 0 && u < static_cast<float>(plan.columns) && v < static_cast<float>(plan.rows)))
    return {0, 0};
  return read_voxel(plan, at, static_cast<int>(v) * plan.columns + static_cast<int>(u), task.owner);
}

/// A thread for each voxel.
__global__ void __launch_bounds__(kBlockVoxels) integrate_blocks(const TsdfPlan plan) {
  const BlockTask& task = plan.tasks[blockIdx.x];
  const int voxel = static_cast<int>(threadIdx.x);
  const VoxelReading reading = read_at(plan, task, voxel);
  if (reading.weight == 0 && !task.fresh) return;
  float distance = task.fresh ? 0 : task.block->distances[voxel];
  float weight = task.fresh ? 0 : task.block->weights[voxel];
  fuse(reading, distance, weight);
  task.block->distances[voxel] = distance;
  task.block->weights[voxel] = weight;
}

/// A warp for each block, so that its sums need no shared memory.
__global__ void __launch_bounds__(kThreads) compare_blocks(const TsdfPlan plan, BlockChange* changes) {
  const auto index = static_cast<int>((blockIdx.x * kThreads + threadIdx.x) / kWarp);
  if (index >= plan.task_count) return;
  const BlockTask& task = plan.tasks[index];
  BlockChange change{};
  for (int voxel = static_cast<int>(threadIdx.x) % kWarp; voxel < kBlockVoxels; voxel += kWarp) {
    const float weight = task.block->weights[voxel];
    if (weight > 0) compare(read_at(plan, task, voxel), task.block->distances[voxel], weight, change);
  }
  change = {warp_sum(change.surface), warp_sum(change.visible), warp_sum(change.compared), warp_sum(change.difference)};
  if (threadIdx.x % kWarp == 0) changes[index] = change;
}

}  // namespace

void unproject(const Stream& stream, const UnprojectPlan& plan) {
  const int blocks = ceil_div(plan.columns * plan.rows, kThreads);
  launch(stream, "average_depth", average_depth, blocks, kThreads, plan);
  launch(stream, "orient_points", orient_points, blocks, kThreads, plan);
}

void match_descriptors(const Stream& stream, const DescriptorPlan& plan) {
  launch(stream, "match_queries", match_queries, ceil_div(plan.query_count, kThreads / kWarp), kThreads, plan);
}

void visit_blocks(const Stream& stream, const TsdfPlan& plan, BlockChange* changes) {
  if (changes == nullptr)
    return launch(stream, "integrate_blocks", integrate_blocks, plan.task_count, kBlockVoxels, plan);
  launch(stream, "compare_blocks", compare_blocks, ceil_div(plan.task_count, kThreads / kWarp), kThreads, plan,
         changes);
}

}  // namespace cairn::kernels::gpu
