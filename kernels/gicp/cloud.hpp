#pragma once

#include "kernels/gicp/cloud_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Surfels on the device. Coordinates are finite, and relative to some point nearby.
class Cloud {
 public:
  Cloud() = default;
  Cloud(Stream& stream, const std::vector<Surfel>& surfels)
      : surfels_(stream, surfels), size_(static_cast<int>(surfels.size())) {}
  /// The mean of each voxel's points.
  Cloud(Stream& stream, const std::vector<Vec3>& points, float voxel);

  /// The weighted mean of each voxel's surfels.
  Cloud downsampled(Stream& stream, float voxel) const;
  std::vector<Surfel> download(Stream& stream) const { return surfels_.download(stream, size_); }

  const Surfel* data() const { return surfels_.data(); }
  int size() const { return size_; }

 private:
  friend class CloudGrid;
  Cloud(Device device, int size) : surfels_(device, size), size_(size) {}

  Buffer<Surfel> surfels_;
  int size_ = 0;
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
