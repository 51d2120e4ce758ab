#include "kernels/gicp/cloud.hpp"

#include "kernels/gicp/voxels_math.hpp"
#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Cloud::Cloud(Stream& stream, const std::vector<Vec3>& points, float voxel) : surfels_(stream, points.size()) {
  if (points.empty()) return;
  const Buffer<Vec3> uploaded = stream.device() == Device::cpu ? Buffer<Vec3>() : Buffer<Vec3>(stream, points);
  const Vec3* source = stream.device() == Device::cpu ? points.data() : uploaded.data();
  CAIRN_DISPATCH(merge_voxels, stream, source, static_cast<int>(points.size()), voxel, surfels_.data(), room_);
}

void Cloud::fetch_size(Stream& stream, int& size) const {
  size = room_;
  if (counted_) stream.fetch(&size, counted_->data(), sizeof size);
}

void Cloud::trim(int size) {
  room_ = size;
  counted_.reset();
}

Cloud Cloud::blank_copy(const Stream& stream) const {
  Cloud blank(Buffer<Surfel>(stream, room_));
  blank.counted_ = counted_;
  return blank;
}

Cloud Cloud::downsampled(Stream& stream, float voxel) const {
  Cloud result(Buffer<Surfel>(stream, room_));
  if (room_ == 0) return result;
  if (stream.device() != Device::cpu) result.counted_ = std::make_shared<Buffer<int>>(stream, 1);
  const VoxelPlan<Surfel> plan{data(),
                               room_,
                               counted(),
                               voxel,
                               result.surfels_.data(),
                               result.counted_ ? result.counted_->data() : &result.room_};
  CAIRN_DISPATCH(average_voxels, stream, plan);
  return result;
}

CloudGrid::CloudGrid(Stream& stream, const Cloud& cloud, float reach, bool planar) : sorted_(cloud.blank_copy(stream)) {
  // What has been counted is usually far less than its room.
  const unsigned wanted = cloud.counted() != nullptr ? cloud.room() / 2 : 2 * cloud.room();
  unsigned buckets = kMinBuckets;
  while (buckets < wanted) buckets *= 2;
  const int stride = cloud.room() + kWidestVector;
  starts_ = {stream, buckets + 1};
  if (stream.device() == Device::cpu) columns_ = {stream, std::size_t{7} * stride};
  view_ = {sorted_.data(), starts_.data(), columns_.data(), cloud.room(),   stride,
           buckets - 1,    reach,          planar,          cloud.counted()};
  const GridStorage storage{sorted_.surfels_.data(), starts_.data(), columns_.data()};
  CAIRN_DISPATCH(sort_into_grid, stream, cloud.data(), view_, storage);
}

Cloud CloudGrid::fit_surfaces(Stream& stream, const SurfaceFit& fit) const {
  if (fit.radius > view_.cell) throw std::invalid_argument("the radius is beyond the grid's reach");
  Cloud result = sorted_.blank_copy(stream);
  CAIRN_DISPATCH(fit_surfaces, stream, view_, fit, result.surfels_.data());
  return result;
}

}  // namespace cairn::kernels
