#pragma once

#include "engine/slam/volumes.hpp"

namespace cairn {

/// The blocks that a block's voxels fall in after a motion, each with only those voxels. Metres are in the field's
/// frame.
Field moved_block(const VoxelIndex& index, const kernels::VoxelBlock& block, const Eigen::Isometry3d& motion,
                  double voxel);

/// The weighted mean, as if both had been integrated into one.
void merge_into(kernels::VoxelBlock& block, const kernels::VoxelBlock& other);

}  // namespace cairn
