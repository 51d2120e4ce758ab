#include "engine/sensing/reprojection.hpp"

#include <algorithm>

#include "engine/geometry/pose3.hpp"

namespace cairn {
namespace {

/// `sample(u, v)` gives the other image's value at a place in it, which may be outside or not a number.
template <class Value, class Sample>
std::vector<Value> resampled(const OtherView& view, const kernels::DepthImage& depth, const Camera& depth_camera,
                             const Sample& sample) {
  constexpr float kFarMetres = 100;
  const kernels::Rigid3 T_other_depth = to_rigid(view.T_other_depth);
  std::vector<Value> values(depth.values.size());
  for (int v = 0, i = 0; v < depth.height; ++v) {
    for (int u = 0; u < depth.width; ++u, ++i) {
      const std::uint16_t units = depth.values[i];
      const float metres =
          units == 0 || units == 65535 ? kFarMetres : static_cast<float>(units) / depth.units_per_metre;
      const auto [x, y, z] = T_other_depth * depth_camera.at(static_cast<float>(u), static_cast<float>(v), metres);
      if (z > 0) values[i] = sample(view.camera.fx * x / z + view.camera.cx, view.camera.fy * y / z + view.camera.cy);
    }
  }
  return values;
}

}  // namespace

std::vector<std::uint8_t> registered_grey(const std::vector<std::uint8_t>& grey, const OtherView& view,
                                          const kernels::DepthImage& depth, const Camera& depth_camera) {
  return resampled<std::uint8_t>(view, depth, depth_camera, [&](float u, float v) {
    u = u > 0 ? std::min(u, static_cast<float>(view.width - 1)) : 0;
    v = v > 0 ? std::min(v, static_cast<float>(view.height - 1)) : 0;
    const auto left = static_cast<int>(u);
    const auto top = static_cast<int>(v);
    const auto along = [&](int row) {
      const std::uint8_t* line = &grey[static_cast<std::size_t>(row) * view.width];
      const auto rise = static_cast<float>(line[std::min(left + 1, view.width - 1)] - line[left]);
      return static_cast<float>(line[left]) + (u - static_cast<float>(left)) * rise;
    };
    const float upper = along(top);
    return std::lrint(upper + (v - static_cast<float>(top)) * (along(std::min(top + 1, view.height - 1)) - upper));
  });
}

std::vector<std::uint16_t> registered_labels(const std::vector<std::uint16_t>& labels, const OtherView& view,
                                             const kernels::DepthImage& depth, const Camera& depth_camera) {
  return resampled<std::uint16_t>(view, depth, depth_camera, [&](float u, float v) {
    const float column = u + 0.5F;
    const float row = v + 0.5F;
    const bool is_inside =
        column >= 0 && row >= 0 && column < static_cast<float>(view.width) && row < static_cast<float>(view.height);
    return is_inside ? labels[static_cast<std::size_t>(row) * view.width + static_cast<std::size_t>(column)] : 0;
  });
}

}  // namespace cairn
