#include "kernels/resample/resample.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

std::vector<NearestPoint> nearest_by_direction(Stream& stream, const std::vector<Vec3>& points, const FlatBand& band) {
  const Borrowed<Vec3> cloud(stream, points);
  const Buffer<NearestPoint> nearest(stream, kFlatDirections);
  const FlattenPlan plan{cloud.data(), static_cast<int>(points.size()), band, nearest.data()};
  CAIRN_DISPATCH(flatten_points, stream, plan);
  return nearest.download(stream);
}

template <class Value>
std::vector<Value> registered(Stream& stream, const std::vector<Value>& other, const OtherView& view,
                              const DepthImage& depth, const Pinhole& depth_camera) {
  if (other.empty() || other.size() != static_cast<std::size_t>(view.width) * view.height ||
      depth.values.size() != static_cast<std::size_t>(depth.width) * depth.height)
    throw std::invalid_argument("an image is not whole");
  const Borrowed<std::uint16_t> depths(stream, depth.values);
  const Borrowed<Value> values(stream, other);
  const Buffer<Value> seen(stream, depth.values.size());
  const ReprojectPlan<Value> plan{depths.data(), depth.width, depth.height,  1 / depth.units_per_metre,
                                  depth_camera,  view,        values.data(), seen.data()};
  CAIRN_DISPATCH(reproject, stream, plan);
  return seen.download(stream);
}

template std::vector<std::uint8_t> registered(Stream&, const std::vector<std::uint8_t>&, const OtherView&,
                                              const DepthImage&, const Pinhole&);
template std::vector<std::uint16_t> registered(Stream&, const std::vector<std::uint16_t>&, const OtherView&,
                                               const DepthImage&, const Pinhole&);

}  // namespace cairn::kernels
