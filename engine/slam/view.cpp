#include "engine/slam/view.hpp"

#include <algorithm>

#include "engine/geometry/pose3.hpp"

namespace cairn {
namespace {

// In voxels.
constexpr double kGapInObject = 3;
constexpr double kLargestObject = 50;

/// The pixel in the middle of a surfel's square.
int middle_pixel(const RgbdFrame& frame, int stride, int column, int row) {
  return (row * stride + stride / 2) * frame.depth.width + column * stride + stride / 2;
}

/// For each surfel its class, and above that its instance.
std::vector<std::uint32_t> labels_of(const RgbdFrame& frame, const kernels::SurfelImage& image, int stride) {
  if (frame.labels.empty() && frame.instances.empty()) return {};
  std::vector<std::uint32_t> labels(static_cast<std::size_t>(image.columns()) * image.rows());
  for (int row = 0, i = 0; row < image.rows(); ++row) {
    for (int column = 0; column < image.columns(); ++column, ++i) {
      const int pixel = middle_pixel(frame, stride, column, row);
      if (!frame.labels.empty()) labels[i] = frame.labels[pixel];
      if (!frame.instances.empty()) labels[i] |= std::uint32_t{frame.instances[pixel]} << 16U;
    }
  }
  return labels;
}

}  // namespace

View::View(kernels::Stream& stream, const RgbdFrame& frame, const Camera& camera, const LocalizerOptions& options,
           const Eigen::Vector3d& up)
    : image(stream, frame.depth, camera, options.slam.stride, static_cast<float>(options.slam.max_depth)),
      scene(stream, image, labels_of(frame, image, options.slam.stride),
            {to_vec3(up), static_cast<float>(std::min(options.slam.max_depth, 65535.0 / frame.depth.units_per_metre)),
             static_cast<float>(kGapInObject * options.slam.voxel),
             static_cast<float>(kLargestObject * options.slam.voxel)}),
      median_depth(scene.summary().median_depth),
      max_depth_(options.slam.max_depth) {
  if (const kernels::GroundPlane& plane = scene.summary().ground; plane.exists())
    ground = Plane(to_eigen(plane.normal).normalized(), plane.offset);
  const std::vector<std::uint8_t>& segments = scene.segments();
  for (int i = 0; i < size(); ++i) {
    const int instance = segments[i] - kernels::kFirstInstance;
    if (instance < 0) continue;
    if (instance == static_cast<int>(instances.size())) {
      const int pixel = middle_pixel(frame, options.slam.stride, i % image.columns(), i / image.columns());
      const int label = frame.labels.empty() ? 0 : frame.labels[pixel];
      const ClassOptions kind = options.class_named(std::to_string(label));
      instances.push_back({label,
                           kind.moving  ? Mobility::moving
                           : kind.fixed ? Mobility::fixed
                                        : Mobility::movable,
                           {}});
    }
    instances[instance].surfels.push_back(i);
  }
}

kernels::Vec3 View::point(int column, int row) const {
  return image.camera().at(static_cast<float>(column) + 0.5F, static_cast<float>(row) + 0.5F,
                           scene.depth(row * image.columns() + column));
}

kernels::Vec3 View::point(int surfel) const { return point(surfel % image.columns(), surfel / image.columns()); }

kernels::Surfel View::surfel(int index) const {
  return kernels::surfel_among([&](int column, int row) { return point(column, row); }, index % image.columns(),
                               index / image.columns(), image.columns(), image.rows());
}

std::optional<int> View::surfel_towards(const kernels::Vec3& point) const {
  const float u = image.camera().fx * point.x / point.z + image.camera().cx;
  const float v = image.camera().fy * point.y / point.z + image.camera().cy;
  if (!(point.z > 0 && u >= 0 && v >= 0 && u < static_cast<float>(image.columns()) &&
        v < static_cast<float>(image.rows())))
    return std::nullopt;
  return static_cast<int>(v) * image.columns() + static_cast<int>(u);
}

bool View::may_show(const Eigen::Vector3d& centre, double radius) const {
  const auto within = [&](double offset, double focal, double middle, int size) {
    const double slope = std::max(middle, size - middle) / focal;
    return std::abs(offset) - slope * centre.z() < radius * std::sqrt(1 + slope * slope);
  };
  const Camera& camera = image.camera();
  return centre.z() > -radius && centre.z() < max_depth_ + radius &&
         within(centre.x(), camera.fx, camera.cx, image.columns()) &&
         within(centre.y(), camera.fy, camera.cy, image.rows());
}

}  // namespace cairn
