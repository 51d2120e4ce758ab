#pragma once

#include "kernels/gicp/cloud_math.hpp"

namespace cairn::kernels {

/// The flatness of a surfel on a silhouette. It merges only with its like, and is an ordinary flat one after that.
/// Those that may be seen from either side are flatter still, and also merge only with their like.
inline constexpr float kOutline = 2;

CAIRN_HOST_DEVICE std::uint64_t voxel_key(int x, int y, int z, const Surfel& surfel) {
  return voxel_key(x, y, z, surfel.normal) | static_cast<std::uint64_t>(surfel.flatness >= kOutline) << kVoxelKeyBits;
}

/// All pointers are on the device.
template <class Point>
struct VoxelPlan {
  const Point* points;  ///< Those of weight 0 are left out.
  int room;             ///< Their number, unless it is `counted`; then the most that it can be.
  const int* counted;
  float voxel;
  Surfel* merged;
  int* merged_count;
};

// `average_voxels` writes the mean of each voxel's points, in the order of their first points.
namespace cpu {
template <class Point>
void average_voxels(const Stream& stream, const VoxelPlan<Point>& plan);
}
namespace gpu {
template <class Point>
void average_voxels(const Stream& stream, const VoxelPlan<Point>& plan);
}

}  // namespace cairn::kernels
