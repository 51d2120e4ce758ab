#include "engine/slam/volumes.hpp"

#include <set>

#include "engine/geometry/pose3.hpp"
#include "engine/slam/field_warp.hpp"

namespace cairn {
namespace {
constexpr std::size_t kChunkBlocks = 256;

static_assert(kernels::kBlockSide == 8);
VoxelIndex block_of(const VoxelIndex& voxel) { return {voxel[0] >> 3, voxel[1] >> 3, voxel[2] >> 3}; }

}  // namespace

VoxelIndex voxel_at(const Eigen::Vector3d& point, double side) {
  const Eigen::Array3i index = (point.array() / side).floor().cast<int>();
  return {index.x(), index.y(), index.z()};
}

float distance_at(const Field& field, const VoxelIndex& at) {
  const auto block = field.find(block_of(at));
  const int voxel = low_bits(at);
  return block != field.end() && block->second.weights[voxel] > 0 ? block->second.distances[voxel] : NAN;
}

Volumes::Volumes(kernels::Stream& stream, double voxel, std::size_t max_bytes)
    : stream_(stream), voxel_(voxel), max_chunks_(max_bytes / (kChunkBlocks * sizeof(kernels::VoxelBlock))) {}

kernels::VoxelBlock* Volumes::new_block() {
  if (free_.empty()) {
    kernels::VoxelBlock* first = chunks_.emplace_back(stream_, kChunkBlocks).data();
    for (std::size_t i = kChunkBlocks; i > 0; --i) free_.push_back(first + i - 1);
  }
  kernels::VoxelBlock* block = free_.back();
  free_.pop_back();
  return block;
}

kernels::BlockTask Volumes::task_for(int volume, const VoxelIndex& index,
                                     const Eigen::Isometry3d& T_camera_volume) const {
  const Eigen::Vector3d first = voxel_ * (kernels::kBlockSide * Eigen::Array3d(index[0], index[1], index[2]) + 0.5);
  Eigen::Isometry3d scaled = T_camera_volume * Eigen::Translation3d(first);
  scaled.linear() *= voxel_;
  return {to_rigid(scaled), nullptr, volume, false};
}

void Volumes::integrate(View& view, const View::Owners& owners, const Poses& T_volume_camera, int place) {
  const double side = kernels::kBlockSide * voxel_;
  std::set<const kernels::VoxelBlock*> fresh;
  // Neighbouring rows meet the same blocks, so the latest are kept by their low bits.
  std::vector<std::pair<int, VoxelIndex>> latest(512, {-1, {}});
  for (int i = 0; i < view.size(); i += 3) {
    const auto pose = T_volume_camera.find(view.owner(i, owners));
    const kernels::Surfel surfel = pose != T_volume_camera.end() ? view.surfel(i) : kernels::Surfel{};
    if (surfel.flatness == 0) continue;
    for (const int outside : {0, 1}) {
      const double offset = (outside == 1 ? kernels::kTruncation : -1.5) * voxel_;
      const std::pair key(pose->first,
                          voxel_at(pose->second * (to_eigen(surfel.at) + offset * to_eigen(surfel.normal)), side));
      auto& recent = latest[(low_bits(key.second) + 37 * key.first) % latest.size()];
      if (std::exchange(recent, key) == key || is_full() || blocks_[key.first].count(key.second) != 0) continue;
      fresh.insert((blocks_[key.first][key.second] = {new_block(), place}).voxels);
    }
  }
  std::vector<kernels::BlockTask> tasks;
  for (const auto& [volume, pose] : T_volume_camera) {
    const Eigen::Isometry3d T_camera_volume = pose.inverse();
    for (const auto& [index, block] : blocks_[volume]) {
      const bool is_fresh = fresh.count(block.voxels) != 0;
      if (!is_fresh &&
          !view.may_show(T_camera_volume * (side * (Eigen::Array3d(index[0], index[1], index[2]) + 0.5)).matrix(),
                         0.87 * side))
        continue;
      tasks.push_back(task_for(volume, index, T_camera_volume));
      tasks.back().block = block.voxels;
      tasks.back().fresh = is_fresh;
    }
  }
  view.image.integrate(tasks, static_cast<float>(voxel_));
}

std::vector<std::pair<int, kernels::BlockChange>> Volumes::compare_blocks(
    View& view, const Poses& T_volume_camera, const std::function<void()>& meanwhile) const {
  std::vector<kernels::BlockTask> tasks;
  for (const auto& [volume, pose] : T_volume_camera) {
    if (blocks_.count(volume) == 0) continue;
    const Eigen::Isometry3d T_camera_volume = pose.inverse();
    for (const auto& [index, block] : blocks_.at(volume))
      tasks.emplace_back(task_for(volume, index, T_camera_volume)).block = block.voxels;
  }
  std::vector<std::pair<int, kernels::BlockChange>> changes;
  changes.reserve(tasks.size());
  for (const kernels::BlockChange& change : view.image.measure_change(tasks, static_cast<float>(voxel_), meanwhile))
    changes.emplace_back(tasks[changes.size()].owner, change);
  return changes;
}

std::map<int, kernels::BlockChange> Volumes::measure_change(View& view, const Poses& T_volume_camera,
                                                            const std::function<void()>& meanwhile) const {
  std::map<int, kernels::BlockChange> sums;
  for (const auto& [volume, change] : compare_blocks(view, T_volume_camera, meanwhile)) {
    kernels::BlockChange& sum = sums[volume];
    const auto [surface, visible, compared, difference] = change;
    sum = {sum.surface + surface, sum.visible + visible, sum.compared + compared, sum.difference + difference};
  }
  return sums;
}

void Volumes::warp(int volume, const std::vector<Eigen::Isometry3d>& motions) {
  constexpr double kLeastVoxels = 0.2;  // A smaller motion is not worth the blur.
  std::map<VoxelIndex, Block>& blocks = blocks_[volume];
  const Field before = download(volume);
  Field arrivals;
  std::map<VoxelIndex, int> places;
  for (auto entry = blocks.begin(); entry != blocks.end();) {
    const auto& [index, block] = *entry;
    const Eigen::Vector3d corner = kernels::kBlockSide * voxel_ * Eigen::Vector3d(index[0], index[1], index[2]);
    if ((motions[block.place] * corner - corner).norm() < kLeastVoxels * voxel_) {
      ++entry;
      continue;
    }
    for (const auto& [target, voxels] : moved_block(index, before.at(index), motions[block.place], voxel_)) {
      merge_into(arrivals[target], voxels);
      places.emplace(target, block.place);
    }
    free_.push_back(block.voxels);
    entry = blocks.erase(entry);
  }
  for (auto& [index, voxels] : arrivals) {
    if (blocks.count(index) != 0) {
      merge_into(voxels, before.at(index));
    } else if (is_full()) {
      continue;
    } else {
      blocks[index] = {new_block(), places.at(index)};
    }
    stream_.upload(blocks.at(index).voxels, &voxels, sizeof voxels);
  }
}

bool Volumes::has_seen_free(int volume, const std::vector<Eigen::Vector3d>& points) const {
  if (blocks_.count(volume) == 0) return false;
  Field fetched;
  std::vector<VoxelIndex> voxels;
  for (const Eigen::Vector3d& point : points) {
    const VoxelIndex at = voxel_at(point, voxel_);
    const auto block = blocks_.at(volume).find(block_of(at));
    if (block == blocks_.at(volume).end()) continue;
    if (fetched.count(block->first) == 0)
      stream_.fetch(&fetched[block->first], block->second.voxels, sizeof(kernels::VoxelBlock));
    voxels.push_back(at);
  }
  if (!voxels.empty()) stream_.synchronize();
  int balance = 0;
  for (const VoxelIndex& at : voxels) balance += distance_at(fetched, at) > 0 ? 1 : -1;
  return balance > 0;
}

void Volumes::remove(int volume) {
  for (const auto& [index, block] : blocks_[volume]) free_.push_back(block.voxels);
  blocks_.erase(volume);
}

Field Volumes::download(int volume) const {
  Field field;
  if (blocks_.count(volume) == 0) return field;
  for (const auto& [index, block] : blocks_.at(volume))
    stream_.fetch(&field[index], block.voxels, sizeof *block.voxels);
  stream_.synchronize();
  return field;
}

void Volumes::upload(int volume, const Field& field) {
  remove(volume);
  for (const auto& [index, block] : field)
    stream_.upload((blocks_[volume][index] = {new_block(), 0}).voxels, &block, sizeof block);
}

}  // namespace cairn
