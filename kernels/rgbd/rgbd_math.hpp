#pragma once

#include "kernels/gicp/cloud_math.hpp"

namespace cairn::kernels {

/// Pixel centres are at whole coordinates. The frame is optical: x right, y down, z forward.
struct Pinhole {
  float fx, fy, cx, cy;

  CAIRN_HOST_DEVICE Vec3 at(float u, float v, float depth) const {
    return {(u - cx) / fx * depth, (v - cy) / fy * depth, depth};
  }
};

// Depth unprojection.

/// Depths that differ by more than this share are of different surfaces.
inline constexpr float kDepthJump = 0.06F;

/// Each square of `stride` pixels becomes a surfel: the mean of the pixels on the same surface as its middle one.
struct UnprojectPlan {
  const std::uint16_t* depth;
  Vec3* points;     ///< Scratch.
  Surfel* surfels;  ///< A weight of 0 is no measurement.
  int width, stride, columns, rows;
  float units_per_metre, least_inverse_depth;
  Pinhole camera;
};

/// From sums over a square's pixels of 1, their offsets, and inverse depth, which is linear across a plane.
CAIRN_HOST_DEVICE Vec3 mean_point(const UnprojectPlan& plan, int column, int row, float count, float du, float dv,
                                  float inverse) {
  if (2 * count < static_cast<float>(plan.stride * plan.stride)) return {0, 0, 0};
  return plan.camera.at(static_cast<float>(column * plan.stride) + du / count,
                        static_cast<float>(row * plan.stride) + dv / count, count / inverse);
}

/// With a normal from its four neighbours, or towards the camera at an edge. `point_at(column, row)` is 0 for no depth.
template <class PointAt>
CAIRN_HOST_DEVICE Surfel surfel_among(const PointAt& point_at, int column, int row, int columns, int rows) {
  const Vec3 at = point_at(column, row);
  if (at.z == 0) return {at, 0, at, 0};
  if (column > 0 && row > 0 && column + 1 < columns && row + 1 < rows) {
    const Vec3 left = point_at(column - 1, row);
    const Vec3 right = point_at(column + 1, row);
    const Vec3 above = point_at(column, row - 1);
    const Vec3 below = point_at(column, row + 1);
    const float bend = larger(fabsf(left.z + right.z - 2 * at.z), fabsf(above.z + below.z - 2 * at.z));
    if (bend < 0.5F * kDepthJump * at.z) return {at, 1, normalized(cross(below - above, right - left)), 1};
  }
  return {at, 1, -1 * normalized(at), 0};
}

CAIRN_HOST_DEVICE Surfel surfel_at(const UnprojectPlan& plan, int column, int row) {
  return surfel_among([&](int u, int v) { return plan.points[v * plan.columns + u]; }, column, row, plan.columns,
                      plan.rows);
}

// Descriptor matching.

struct alignas(16) Descriptor {
  std::uint32_t words[8];
};

struct alignas(16) DescriptorQuery {
  Descriptor descriptor;
  float u, v, radius;  ///< Only keypoints this near, in pixels, are candidates.
};

inline constexpr int kNoDistance = 257;
struct DescriptorMatch {
  int keypoint, distance, runner_up;  ///< Of equals the first wins. With no candidate the distance is kNoDistance.
};

struct DescriptorPlan {
  const DescriptorQuery* queries;
  const Descriptor* descriptors;
  const float *us, *vs;  ///< Padded with places that nothing is near.
  DescriptorMatch* matches;
  int query_count, keypoint_count;
};

// Truncated signed distance fields.

inline constexpr int kBlockSide = 8;
inline constexpr int kBlockVoxels = kBlockSide * kBlockSide * kBlockSide;
inline constexpr float kTruncation = 3;  // Voxels.
inline constexpr float kMaxVoxelWeight = 20;

/// Distances are in voxels and positive outside. x runs fastest.
struct alignas(64) VoxelBlock {
  float distances[kBlockVoxels], weights[kBlockVoxels];
};

struct BlockTask {
  Rigid3 T_camera_voxels;  ///< From a voxel's indices in the block; it scales too.
  VoxelBlock* block;
  int owner;   ///< Of the pixels that show this block's surface.
  bool fresh;  ///< Whether the block is yet to be cleared.
};

/// How the voxels just inside a stored surface look now.
struct BlockChange {
  float surface;     ///< How many there are,
  float visible;     ///< and how many of them are in view and not hidden.
  float compared;    ///< Those, and the voxels just inside the observed surface of which the block knows.
  float difference;  ///< Summed over the compared, in voxels.
};

struct TsdfPlan {
  const BlockTask* tasks;
  const Surfel* surfels;
  const int* owners;
  int task_count, columns, rows;
  float per_voxel;
  Pinhole camera;  ///< Of the surfel image, and shifted so that truncation rounds to the nearest surfel.
};

struct VoxelReading {
  float distance, weight;
};

/// Across the surface where the pixel shows this block's own. Any other surface can only show free space.
CAIRN_HOST_DEVICE VoxelReading read_voxel(const TsdfPlan& plan, const Vec3& at, int pixel, int owner) {
  const Surfel surfel = plan.surfels[pixel];
  const float along = (surfel.at.z - at.z) * plan.per_voxel;
  if (surfel.weight == 0 || along < -2 * kTruncation) return {0, 0};
  const float across = surfel.flatness > 0 ? dot(surfel.normal, at - surfel.at) * plan.per_voxel : along;
  if (plan.owners[pixel] != owner) return {kTruncation, along > kTruncation && across > 1 ? 0.25F : 0};
  if (along > 2 * kTruncation) return {clamped(across, 1.0F, kTruncation), 0.25F};
  return {smaller(across, kTruncation), across > -kTruncation ? 0.25F + 0.75F * surfel.flatness : 0};
}

CAIRN_HOST_DEVICE void fuse(const VoxelReading& reading, float& distance, float& weight) {
  if (reading.weight == 0) return;
  distance += reading.weight / (weight + reading.weight) * (reading.distance - distance);
  weight = smaller(weight + reading.weight, kMaxVoxelWeight);
}

CAIRN_HOST_DEVICE void compare(const VoxelReading& reading, float distance, float weight, BlockChange& change) {
  const bool stored = weight >= 1 && distance > -1 && distance <= 0;
  const bool seen = weight > 0 && reading.weight == 1 && reading.distance > -1 && reading.distance <= 0;
  change.surface += stored ? 1.0F : 0.0F;
  if (reading.weight == 0 || !(stored || seen)) return;
  change.visible += stored ? 1.0F : 0.0F;
  change.compared += 1;
  change.difference += fabsf(reading.distance - distance);
}

// `visit_blocks` measures each block's change if there are `changes` to write, and otherwise integrates.
namespace cpu {
void unproject(const Stream& stream, const UnprojectPlan& plan);
void match_descriptors(const Stream& stream, const DescriptorPlan& plan);
void visit_blocks(const Stream& stream, const TsdfPlan& plan, BlockChange* changes);
}  // namespace cpu
namespace gpu {
void unproject(const Stream& stream, const UnprojectPlan& plan);
void match_descriptors(const Stream& stream, const DescriptorPlan& plan);
void visit_blocks(const Stream& stream, const TsdfPlan& plan, BlockChange* changes);
}  // namespace gpu

}  // namespace cairn::kernels
