#pragma once

#include <functional>

#include "kernels/rgbd/rgbd_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

struct DepthImage {
  int width = 0, height = 0;
  std::vector<std::uint16_t> values;  ///< 0 and 65535 are no measurement.
  float units_per_metre = 1000;
};

/// A depth image as surfels on the device, one for each square of `stride` pixels.
class SurfelImage {
 public:
  SurfelImage(Stream& stream, const DepthImage& depth, const Pinhole& camera, int stride, float max_depth);

  std::vector<Surfel> download() const { return surfels_.download(stream_); }
  /// Which volume each surfel belongs to. The block operations need it.
  void set_owners(const std::vector<int>& owners);
  // On the device, for kernels that do that.
  const Surfel* surfels() const { return surfels_.data(); }
  int* owners_to_fill();

  void integrate(const std::vector<BlockTask>& tasks, float voxel);
  /// The blocks must not be fresh. If `meanwhile` waits for the stream, that wait serves for this too.
  std::vector<BlockChange> measure_change(const std::vector<BlockTask>& tasks, float voxel,
                                          const std::function<void()>& meanwhile = {});

  int columns() const { return columns_; }
  int rows() const { return rows_; }
  /// Truncating what it projects gives a surfel's column and row.
  const Pinhole& camera() const { return camera_; }

 private:
  void visit(const std::vector<BlockTask>& tasks, float voxel, BlockChange* changes);

  Stream& stream_;
  int columns_, rows_;
  Pinhole camera_;
  Buffer<Surfel> surfels_;
  Buffer<int> owners_;
  Buffer<BlockTask> tasks_;
  std::vector<BlockChange> changes_;
};

/// A frame's keypoints on the device, to match descriptors against by Hamming distance.
class DescriptorSet {
 public:
  /// Their radii play no part.
  DescriptorSet(Stream& stream, const std::vector<DescriptorQuery>& keypoints);

  std::vector<DescriptorMatch> match(const std::vector<DescriptorQuery>& queries) const;

 private:
  Stream& stream_;
  Buffer<Descriptor> descriptors_;
  Buffer<float> places_;
};

}  // namespace cairn::kernels
