#include "engine/slam/depth_odometry.hpp"
#include "engine/geometry/decompositions.hpp"

namespace cairn {
namespace {

// As shares of the median depth, so that a table and a hall cost the same.
constexpr double kVoxel = 1.0 / 36;
constexpr double kReach = 2.2 * kVoxel;
constexpr double kFurthest = 2;
constexpr double kMinMatchedShare = 0.4;
/// A depth camera's errors are far from independent.
constexpr double kVarianceFactor = 25;

/// The reference view is kept until the camera has moved this far, so that small steps do not add up their errors.
constexpr double kReferenceShift = 3 * kVoxel;
constexpr double kReferenceRadians = 0.12;

/// Of a fit, in radians and in shares of the median depth.
constexpr double kLeastSigma = 1e-4;
/// Noise in the normals tilts the axis of a turn that the surfaces leave open by about this, so such a turn shows in
/// the directions that they hold. Unless those allow for it, they steer the heading against the wheels.
constexpr double kOpenAxisRadians = 0.01;

std::vector<int> moving_segments(const View& view) {
  std::vector<int> segments;
  for (int i = 0; i < static_cast<int>(view.instances.size()); ++i) {
    if (view.instances[i].mobility == Mobility::moving) segments.push_back(kernels::kFirstInstance + i);
  }
  return segments;
}

}  // namespace

std::optional<PoseMeasurement> DepthOdometry::add(const View& view, const Eigen::Isometry3d& guess, bool from_wheels) {
  if (view.median_depth == 0) {
    reference_.reset();
    return std::nullopt;
  }
  const kernels::Cloud cloud =
      view.scene.still_surfaces(static_cast<float>(kFurthest * view.median_depth), moving_segments(view))
          .downsampled(stream_, static_cast<float>(kVoxel * view.median_depth));
  std::optional<PoseMeasurement> motion;
  if (reference_) {
    GicpOptions options;
    options.min_alignment = 0.8;
    options.robust_scale = 0.4;
    options.metric = kernels::Metric::point_to_plane;
    options.max_weight = 30;
    // A faint hold may be noise in the normals. It still beats a guess, but not wheels.
    options.normal_variance = from_wheels ? 4e-3 : 1.8e-3;
    options.epsilon = 1e-4;  // Any pull along a floor would favour standing still, where the two views' voxels line up.
    options.tolerance = 0.004;
    options.max_iterations = 8;
    options.prior_weight = 0.5;
    GicpOptions rough = coarse_options(options);
    rough.min_alignment = 0.6;
    rough.epsilon = 0.01;
    const kernels::Cloud sparse = cloud.downsampled(stream_, static_cast<float>(2 * kReach * view.median_depth));
    const BodyFit fit =
        fit_in_stages(stream_, {{&sparse, &reference_->coarse, rough}, {&cloud, &reference_->fine, options}},
                      orthonormalized(T_reference_last_ * guess));
    const double open_radians = std::sqrt(fit.covariance.bottomRightCorner<3, 3>().trace());
    const double sigma = std::max(kLeastSigma, kOpenAxisRadians * std::min(open_radians, kReferenceRadians));
    const TwistMatrix least = invert_symmetric(pose_information(sigma * view.median_depth, sigma));
    if (fit.inliers > kMinMatchedShare * fit.source_size)
      motion = {T_reference_last_.inverse() * fit.T_body_source,
                invert_symmetric(kVarianceFactor * fit.covariance + least)};
    T_reference_last_ = fit.T_body_source;
    const bool is_near = fit.T_body_source.translation().norm() < kReferenceShift * view.median_depth &&
                         Eigen::AngleAxisd(fit.T_body_source.linear()).angle() < kReferenceRadians;
    if (motion && is_near && fit.observable && fit.inliers > 2 * kMinMatchedShare * fit.source_size) return motion;
  }
  reference_.emplace(stream_, cloud, Extent{Eigen::Vector3d::Zero(), view.median_depth}, kReach * view.median_depth,
                     false);
  T_reference_last_.setIdentity();
  return motion;
}

}  // namespace cairn
