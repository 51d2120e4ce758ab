#include "engine/slam/view.hpp"

#include <algorithm>

#include "engine/geometry/decompositions.hpp"
#include "engine/geometry/pose3.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMinSurfels = 40;
constexpr std::size_t kGroundSample = 1500;
constexpr double kMinGroundShare = 0.08;
/// Without labels, a cluster that reaches further than this many voxels from its first point is a wall.
constexpr double kLargestObject = 50;

double thickness_at(double depth) { return 0.006 * (1 + depth); }

}  // namespace

View::View(kernels::Stream& stream, const RgbdFrame& frame, const Camera& camera, const LocalizerOptions& options,
           const Eigen::Vector3d& up)
    : image(stream, frame.depth, camera, options.slam.stride, static_cast<float>(options.slam.max_depth)),
      surfels(image.download()),
      max_depth_(options.slam.max_depth) {
  std::vector<float> depths;
  for (std::size_t i = 0; i < surfels.size(); i += 7) {
    if (surfels[i].weight > 0) depths.push_back(surfels[i].at.z);
  }
  if (depths.size() >= kMinSurfels) {
    const auto middle = depths.begin() + static_cast<std::ptrdiff_t>(depths.size() / 2);
    std::nth_element(depths.begin(), middle, depths.end());
    median_depth = *middle;
  }
  find_ground(up);
  cluster(frame, options);
}

std::optional<int> View::surfel_towards(const kernels::Vec3& point) const {
  const float u = image.camera().fx * point.x / point.z + image.camera().cx;
  const float v = image.camera().fy * point.y / point.z + image.camera().cy;
  if (!(point.z > 0 && u >= 0 && v >= 0 && u < static_cast<float>(image.columns()) &&
        v < static_cast<float>(image.rows())))
    return std::nullopt;
  return static_cast<int>(v) * image.columns() + static_cast<int>(u);
}

bool View::is_on_ground(const kernels::Surfel& surfel) const {
  return ground && ground->absDistance(to_eigen(surfel.at)) <= 2 * thickness_at(surfel.at.z);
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

void View::find_ground(const Eigen::Vector3d& up) {
  constexpr std::size_t kTrials = 24;
  const std::size_t step = (surfels.size() / kGroundSample + 1) | 1U;
  std::vector<kernels::Surfel> level;
  for (std::size_t i = 0; i < surfels.size(); i += step) {
    if (surfels[i].flatness > 0 && to_eigen(surfels[i].normal).dot(up) > 0.5) level.push_back(surfels[i]);
  }
  const auto is_on = [](const Plane& plane, const kernels::Surfel& surfel, double slack) {
    return plane.absDistance(to_eigen(surfel.at)) < slack * thickness_at(surfel.at.z);
  };
  double best = kMinGroundShare * static_cast<double>(surfels.size()) / static_cast<double>(step);
  for (std::size_t i = 0; i < level.size(); i += level.size() / kTrials + 1) {
    const Plane plane(to_eigen(level[i].normal), to_eigen(level[i].at));
    const auto count = static_cast<double>(
        std::count_if(level.begin(), level.end(), [&](const auto& surfel) { return is_on(plane, surfel, 2); }));
    if (count > best) ground = plane;
    best = std::max(best, count);
  }
  for (const double slack : {2.0, 1.0, 1.0}) {
    if (!ground) return;
    Eigen::Matrix4d sums = Eigen::Matrix4d::Zero();
    for (const kernels::Surfel& surfel : level) {
      const Eigen::Vector4d point = to_eigen(surfel.at).homogeneous();
      if (is_on(*ground, surfel, slack)) sums += point * point.transpose() / std::pow(thickness_at(surfel.at.z), 2);
    }
    if (sums(3, 3) == 0) return;
    const Eigen::Vector3d mean = sums.topRightCorner<3, 1>() / sums(3, 3);
    const Eigen::Vector3d normal =
        eigenpairs3(sums.topLeftCorner<3, 3>() / sums(3, 3) - mean * mean.transpose()).vectors.col(0);
    ground = Plane(normal.dot(mean) < 0 ? normal : Eigen::Vector3d(-normal), mean);
  }
}

void View::cluster(const RgbdFrame& frame, const LocalizerOptions& options) {
  const int columns = image.columns();
  const auto count = static_cast<int>(surfels.size());
  const bool unlabelled = frame.labels.empty() && frame.instances.empty();
  std::vector<std::uint32_t> keys(count);  // The class, and above it the instance; 0 once it is dealt with.
  for (int i = 0; i < count; ++i) {
    const int pixel = (i / columns * options.slam.stride + options.slam.stride / 2) * frame.depth.width +
                      i % columns * options.slam.stride + options.slam.stride / 2;
    if (surfels[i].weight == 0) continue;
    if (!frame.labels.empty()) keys[i] = frame.labels[pixel];
    if (!frame.instances.empty()) keys[i] |= std::uint32_t{frame.instances[pixel]} << 16U;
    if (unlabelled && !is_on_ground(surfels[i])) keys[i] = 1U << 16U;
  }
  instance_of.assign(count, kBackground);
  const float per_depth = 6 / image.camera().fx;  // Neighbours on a surface seen at ten degrees.
  for (int seed = 0; seed < count; ++seed) {
    const std::uint32_t key = std::exchange(keys[seed], 0);
    if (key == 0) continue;
    Instance instance{static_cast<int>(key & 0xFFFFU), Mobility::movable, {seed}};
    float reach = 0;
    for (std::size_t done = 0; done < instance.surfels.size(); ++done) {
      const int at = instance.surfels[done];
      const kernels::Vec3 here = surfels[at].at;
      reach = std::max(reach, dot(here - surfels[seed].at, here - surfels[seed].at));
      const float gap = std::min(per_depth * here.z, static_cast<float>(3 * options.slam.voxel));
      for (const int next :
           {at % columns > 0 ? at - 1 : -1, at % columns + 1 < columns ? at + 1 : -1, at - columns, at + columns}) {
        if (next < 0 || next >= count || keys[next] != key ||
            dot(surfels[next].at - here, surfels[next].at - here) > gap * gap)
          continue;
        keys[next] = 0;
        instance.surfels.push_back(next);
      }
    }
    if (unlabelled && std::sqrt(reach) > kLargestObject * options.slam.voxel) continue;
    const bool whole = instance.surfels.size() >= kMinSurfels;
    for (const int surfel : instance.surfels)
      instance_of[surfel] = whole ? static_cast<int>(instances.size()) : kFragment;
    if (!whole) continue;
    const ClassOptions kind = options.class_named(std::to_string(instance.label));
    if (kind.moving || kind.fixed) instance.mobility = kind.moving ? Mobility::moving : Mobility::fixed;
    instances.push_back(std::move(instance));
  }
}

}  // namespace cairn
