#pragma once

#include <array>
#include <map>

#include "engine/slam/view.hpp"

namespace cairn {

using VoxelIndex = std::array<int, 3>;
VoxelIndex voxel_at(const Eigen::Vector3d& point, double side);
/// Its place in a block of 8 x 8 x 8.
inline int low_bits(const VoxelIndex& at) { return (at[0] & 7) + 8 * (at[1] & 7) + 64 * (at[2] & 7); }

/// A truncated signed distance field on the host. Voxel (i, j, k) is centred on (i, j, k) + 1/2, in voxels.
using Field = std::map<VoxelIndex, kernels::VoxelBlock>;

/// NaN where nothing was seen.
float distance_at(const Field& field, const VoxelIndex& at);

/// A signed distance field for each object and for the background, each in its own frame, as blocks on the device.
class Volumes {
 public:
  /// The volumes to work on, each with the camera's pose in its frame.
  using Poses = std::map<int, Eigen::Isometry3d>;

  /// Past `max_bytes` no more blocks are made.
  Volumes(kernels::Stream& stream, double voxel, std::size_t max_bytes);

  /// The view's owners must be set, to `owners`. New blocks belong to `place`.
  void integrate(View& view, const View::Owners& owners, const Poses& T_volume_camera, int place);
  /// For each block, with its volume. `meanwhile` runs while a GPU works on it.
  std::vector<std::pair<int, kernels::BlockChange>> compare_blocks(View& view, const Poses& T_volume_camera,
                                                                   const std::function<void()>& meanwhile = {}) const;
  std::map<int, kernels::BlockChange> measure_change(View& view, const Poses& T_volume_camera,
                                                     const std::function<void()>& meanwhile = {}) const;

  /// Whether it has seen through most of those of these points that it has blocks for.
  bool has_seen_free(int volume, const std::vector<Eigen::Vector3d>& points) const;

  /// Moves each block as its place has moved, in the volume's frame.
  void warp(int volume, const std::vector<Eigen::Isometry3d>& motions);

  void remove(int volume);
  Field download(int volume) const;
  void upload(int volume, const Field& field);
  bool is_full() const { return free_.empty() && chunks_.size() >= max_chunks_; }

 private:
  struct Block {
    kernels::VoxelBlock* voxels;
    int place;
  };

  kernels::VoxelBlock* new_block();
  kernels::BlockTask task_for(int volume, const VoxelIndex& index, const Eigen::Isometry3d& T_camera_volume) const;

  kernels::Stream& stream_;
  double voxel_;
  std::size_t max_chunks_;
  std::vector<kernels::Buffer<kernels::VoxelBlock>> chunks_;
  std::vector<kernels::VoxelBlock*> free_;
  std::map<int, std::map<VoxelIndex, Block>> blocks_;
};

}  // namespace cairn
