#include "kernels/gicp/cloud.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Cloud::Cloud(Stream& stream, const std::vector<Vec3>& points, float voxel)
    : Cloud(stream.device(), static_cast<int>(points.size())) {
  if (points.empty()) return;
  const Buffer<Vec3> uploaded = stream.device() == Device::cpu ? Buffer<Vec3>() : Buffer<Vec3>(stream, points);
  const Vec3* source = stream.device() == Device::cpu ? points.data() : uploaded.data();
  CAIRN_DISPATCH(merge_voxels, stream, source, size_, voxel, surfels_.data(), size_);
}

Cloud Cloud::downsampled(Stream& stream, float voxel) const {
  Cloud result(stream.device(), size_);
  if (size_ > 0) CAIRN_DISPATCH(merge_voxels, stream, data(), size_, voxel, result.surfels_.data(), result.size_);
  return result;
}

CloudGrid::CloudGrid(Stream& stream, const Cloud& cloud, float reach, bool planar)
    : sorted_(stream.device(), cloud.size()) {
  unsigned buckets = kMinBuckets;
  while (buckets < 2U * cloud.size()) buckets *= 2;
  const int stride = cloud.size() + kWidestVector;
  starts_ = {stream.device(), buckets + 1};
  if (stream.device() == Device::cpu) columns_ = {Device::cpu, std::size_t{7} * stride};
  view_ = {sorted_.data(), starts_.data(), columns_.data(), cloud.size(), stride, buckets - 1, reach, planar};
  const GridStorage storage{sorted_.surfels_.data(), starts_.data(), columns_.data()};
  CAIRN_DISPATCH(sort_into_grid, stream, cloud.data(), view_, storage);
}

Cloud CloudGrid::fit_surfaces(Stream& stream, const SurfaceFit& fit) const {
  if (fit.radius > view_.cell) throw std::invalid_argument("the radius is beyond the grid's reach");
  Cloud result(stream.device(), sorted_.size());
  CAIRN_DISPATCH(fit_surfaces, stream, view_, fit, result.surfels_.data());
  return result;
}

}  // namespace cairn::kernels
