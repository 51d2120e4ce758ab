#include "kernels/rgbd/rgbd.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

SurfelImage::SurfelImage(Stream& stream, const DepthImage& depth, const Pinhole& camera, int stride, float max_depth)
    : stream_(stream),
      columns_(depth.width / stride),
      rows_(depth.height / stride),
      surfels_(stream, columns_ * rows_) {
  if (depth.values.size() != static_cast<std::size_t>(depth.width) * depth.height)
    throw std::invalid_argument("the depth image is not whole");
  const auto size = static_cast<float>(stride);
  camera_ = {camera.fx / size, camera.fy / size, (camera.cx + 0.5F) / size, (camera.cy + 0.5F) / size};
  const Buffer<std::uint16_t> values(stream, depth.values);
  const Buffer<Vec3> points(stream, surfels_.size());
  const UnprojectPlan plan{values.data(),
                           points.data(),
                           surfels_.data(),
                           depth.width,
                           stride,
                           columns_,
                           rows_,
                           depth.units_per_metre,
                           larger(1 / max_depth, depth.units_per_metre / 65534.5F),
                           camera};
  CAIRN_DISPATCH(unproject, stream, plan);
}

int* SurfelImage::owners_to_fill() {
  owners_.reserve(stream_, surfels_.size());
  return owners_.data();
}

void SurfelImage::set_owners(const std::vector<int>& owners) {
  if (owners.size() != surfels_.size()) throw std::invalid_argument("each surfel needs an owner");
  owners_.assign(stream_, owners);
}

void SurfelImage::visit(const std::vector<BlockTask>& tasks, float voxel, BlockChange* changes) {
  if (owners_.size() < surfels_.size()) throw std::logic_error("the surfels have no owners yet");
  tasks_.assign(stream_, tasks);
  const TsdfPlan plan{tasks_.data(), surfels_.data(), owners_.data(), static_cast<int>(tasks.size()),
                      columns_,      rows_,           1 / voxel,      camera_};
  CAIRN_DISPATCH(visit_blocks, stream_, plan, changes);
}

void SurfelImage::integrate(const std::vector<BlockTask>& tasks, float voxel) {
  visit(tasks, voxel, nullptr);
  stream_.submit();
}

std::vector<BlockChange> SurfelImage::measure_change(const std::vector<BlockTask>& tasks, float voxel,
                                                     const std::function<void()>& meanwhile) {
  const Buffer<BlockChange> changes(stream_, tasks.size());
  visit(tasks, voxel, changes.data());
  changes_.resize(tasks.size());
  changes.fetch(stream_, changes_);
  if (meanwhile) meanwhile();
  stream_.await_fetches();
  return changes_;
}

DescriptorSet::DescriptorSet(Stream& stream, const std::vector<DescriptorQuery>& keypoints) : stream_(stream) {
  const std::size_t stride = keypoints.size() + kWidestVector;
  std::vector<Descriptor> descriptors;
  std::vector<float> places(2 * stride, NAN);
  for (const DescriptorQuery& keypoint : keypoints) {
    places[descriptors.size()] = keypoint.u;
    places[stride + descriptors.size()] = keypoint.v;
    descriptors.push_back(keypoint.descriptor);
  }
  descriptors_ = {stream, descriptors};
  places_ = {stream, places};
}

std::vector<DescriptorMatch> DescriptorSet::match(const std::vector<DescriptorQuery>& queries) const {
  const Buffer<DescriptorQuery> uploaded(stream_, queries);
  const Buffer<DescriptorMatch> matches(stream_, queries.size());
  const DescriptorPlan plan{uploaded.data(),
                            descriptors_.data(),
                            places_.data(),
                            places_.data() + places_.size() / 2,
                            matches.data(),
                            static_cast<int>(queries.size()),
                            static_cast<int>(descriptors_.size())};
  CAIRN_DISPATCH(match_descriptors, stream_, plan);
  return matches.download(stream_);
}

}  // namespace cairn::kernels
