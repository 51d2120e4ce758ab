#include "engine/registration/cloud_registration.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr int kMinVoxels = 10;
constexpr float kFitRadius = 3;  // Voxels.
constexpr double kMinOverlap = 0.25;

}  // namespace

bool PointCloud::is_planar() const {
  return std::all_of(points.begin(), points.end(), [&](const kernels::Vec3& point) { return point.z == points[0].z; });
}

CloudRegistration register_clouds(kernels::Stream& stream, const PointCloud& source, const PointCloud& target,
                                  const CloudRegistrationOptions& options) {
  const Extent extent = extent_of(target.points);
  CloudRegistration result{{}, source.is_planar() && target.is_planar(), options.voxel, 0};
  if (options.voxel <= 0) result.voxel = std::clamp(extent.radius / (result.planar ? 100 : 30), 1e-4, 0.25);
  const auto voxel = static_cast<float>(result.voxel);
  const auto surface_of = [&](const PointCloud& cloud, const char* name, bool needs_normals) {
    kernels::Cloud voxels(stream, cloud.points, voxel);
    if (voxels.size(stream) < kMinVoxels) {
      throw InputError(
          fmt::format("the {} is too small to register: its {} points fill {} voxels of {:.3g} m, and it takes {}",
                      name, cloud.points.size(), voxels.size(stream), voxel, kMinVoxels));
    }
    if (!needs_normals) return voxels;
    const float radius = kFitRadius * voxel;
    return kernels::CloudGrid(stream, voxels, radius, result.planar).fit_surfaces(stream, {radius, 0, false, false});
  };
  const kernels::Cloud moving = surface_of(source, "source", options.metric == kernels::Metric::plane_to_plane);
  const kernels::Cloud fixed = surface_of(target, "target", options.metric != kernels::Metric::point_to_point);
  const Body body{{stream, fixed, static_cast<float>(options.reach > 0 ? options.reach : 4 * voxel), result.planar},
                  extent};

  Eigen::Isometry3d start =
      Eigen::Translation3d(-target.origin) * options.T_target_source * Eigen::Translation3d(source.origin);
  if (result.planar)
    start = Eigen::Translation3d(0, 0, target.points[0].z - source.points[0].z) * to_isometry(to_pose2(start));
  GicpOptions gicp;
  gicp.metric = options.metric;
  gicp.max_iterations = 60;
  result.fit = fit_bodies(stream, moving, {{&body, start}}, false, gicp).front();
  result.fit.T_body_source =
      Eigen::Translation3d(target.origin) * result.fit.T_body_source * Eigen::Translation3d(-source.origin);
  result.source_voxels = moving.size(stream);
  result.fit.missing = result.fit.inliers < kMinOverlap * std::min(moving.size(stream), fixed.size(stream));
  return result;
}

}  // namespace cairn
