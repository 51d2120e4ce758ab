#include "engine/slam/field_warp.hpp"

namespace cairn {
namespace {

using kernels::kBlockSide;

int offset_of(const Eigen::Array3i& voxel) { return voxel.x() + kBlockSide * (voxel.y() + kBlockSide * voxel.z()); }

/// From the nearest voxel, along the slope to its neighbours in the block. `at` is in voxels.
kernels::VoxelReading sample(const kernels::VoxelBlock& block, const Eigen::Array3d& at) {
  const Eigen::Array3i nearest = at.floor().cast<int>();
  if ((nearest < 0).any() || (nearest >= kBlockSide).any()) return {0, 0};
  const int own = offset_of(nearest);
  double distance = block.distances[own];
  for (int axis = 0; axis < 3; ++axis) {
    const double beside = at[axis] - nearest[axis] - 0.5;
    const int step = nearest[axis] == 0 || (beside > 0 && nearest[axis] + 1 < kBlockSide) ? 1 : -1;
    Eigen::Array3i next = nearest;
    next[axis] += step;
    if (block.weights[offset_of(next)] > 0)
      distance += beside * step * (block.distances[offset_of(next)] - block.distances[own]);
  }
  return {static_cast<float>(distance), block.weights[own]};
}

}  // namespace

Field moved_block(const VoxelIndex& index, const kernels::VoxelBlock& block, const Eigen::Isometry3d& motion,
                  double voxel) {
  Eigen::Isometry3d T_field_block = motion;  // In voxels.
  T_field_block.translation() /= voxel;
  T_field_block.translate(kBlockSide * Eigen::Vector3d(index[0], index[1], index[2]));
  const Eigen::Isometry3d T_block_field = T_field_block.inverse();
  const Eigen::Array3d centre = T_field_block * Eigen::Vector3d::Constant(kBlockSide / 2.0);
  const Eigen::Array3d reach = T_field_block.linear().cwiseAbs().rowwise().sum() * kBlockSide / 2;
  const Eigen::Array3i first = (centre - reach).floor().cast<int>();
  const Eigen::Array3i count = (centre + reach).floor().cast<int>() - first + 1;
  Field moved;
  for (int i = 0; i < count.prod(); ++i) {
    const Eigen::Array3i at =
        first + Eigen::Array3i(i % count.x(), i / count.x() % count.y(), i / count.x() / count.y());
    const auto [distance, weight] = sample(block, T_block_field * (at.cast<double>() + 0.5).matrix());
    if (weight == 0) continue;
    const Eigen::Array3i target = (at.cast<double>() / kBlockSide).floor().cast<int>();
    kernels::VoxelBlock& into = moved[{target.x(), target.y(), target.z()}];
    into.distances[offset_of(at - kBlockSide * target)] = distance;
    into.weights[offset_of(at - kBlockSide * target)] = weight;
  }
  return moved;
}

void merge_into(kernels::VoxelBlock& block, const kernels::VoxelBlock& other) {
  for (int i = 0; i < kernels::kBlockVoxels; ++i)
    kernels::fuse({other.distances[i], other.weights[i]}, block.distances[i], block.weights[i]);
}

}  // namespace cairn
