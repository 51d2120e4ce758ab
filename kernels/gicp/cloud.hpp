#pragma once

#include <memory>

#include "kernels/gicp/cloud_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Surfels on the device. Coordinates are finite, and relative to some point nearby. How many a downsampling has left
/// stays on a GPU too, so that a chain of steps needs no waiting.
class Cloud {
 public:
  Cloud() = default;
  Cloud(Stream& stream, const std::vector<Surfel>& surfels)
      : surfels_(stream, surfels), room_(static_cast<int>(surfels.size())) {}
  explicit Cloud(Buffer<Surfel> surfels) : surfels_(std::move(surfels)), room_(static_cast<int>(surfels_.size())) {}
  /// The mean of each voxel's points. It waits for their number.
  Cloud(Stream& stream, const std::vector<Vec3>& points, float voxel);

  /// The weighted mean of each voxel's surfels.
  Cloud downsampled(Stream& stream, float voxel) const;
  std::vector<Surfel> download(Stream& stream) const { return surfels_.download(stream, size(stream)); }

  const Surfel* data() const { return surfels_.data(); }
  /// It may have to wait for a GPU.
  int size(Stream& stream) const { return counted_ ? counted_->download(stream).front() : room_; }
  /// The size, or if it is `counted` the most that it can be.
  int room() const { return room_; }
  /// The size on the device, or null.
  const int* counted() const { return counted_ ? counted_->data() : nullptr; }
  /// Sets `size` by the stream's next wait. Once it is there, `trim` takes it, and later work is no larger than that.
  void fetch_size(Stream& stream, int& size) const;
  void trim(int size);

 private:
  friend class CloudGrid;
  /// Uninitialized, and of the same size.
  Cloud blank_copy(const Stream& stream) const;

  Buffer<Surfel> surfels_;
  int room_ = 0;
  std::shared_ptr<const Buffer<int>> counted_;
};

/// A cloud sorted for finding neighbours up to `reach` away.
class CloudGrid {
 public:
  CloudGrid(Stream& stream, const Cloud& cloud, float reach, bool planar);

  /// The surfels with normals from their neighbours. Each keeps the side that it faced.
  Cloud fit_surfaces(Stream& stream, const SurfaceFit& fit) const;

  /// In the grid's order.
  const Cloud& cloud() const { return sorted_; }
  const GridView& view() const { return view_; }

 private:
  Cloud sorted_;
  Buffer<int> starts_;
  Buffer<float> columns_;
  GridView view_{};
};

}  // namespace cairn::kernels
