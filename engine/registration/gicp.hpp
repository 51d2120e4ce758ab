// Generalized ICP of one cloud against any number of rigid bodies, in 2D or 3D.
#pragma once

#include "engine/geometry/pose3.hpp"
#include "engine/registration.hpp"
#include "kernels/gicp/gicp.hpp"

namespace cairn {

/// A centroid, and the root mean square distance from it.
struct Extent {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  double radius = 1;
};
/// Of a large cloud, it takes an even sample.
Extent extent_of(const std::vector<kernels::Vec3>& points);
Extent extent_of(const std::vector<kernels::Surfel>& surfels);

struct Body {
  kernels::CloudGrid grid;  ///< Its reach is the furthest that a match may be.
  Extent extent;
};

struct GicpOptions {
  kernels::Metric metric = kernels::Metric::plane_to_plane;
  /// The least dot product of a match's normals, if they point to the side that was seen. By default any will do.
  double min_alignment = -2;
  double epsilon = 1e-3;      ///< How much an error along a surface counts beside one across it.
  double robust_scale = 0.4;  ///< In reaches.
  double tolerance = 1e-3;    ///< In reaches: it has converged when a step moves the body less.
  int max_iterations = 30;
  double max_weight = 1;       ///< Of a source surfel.
  double prior_weight = 0;     ///< Of the starting pose, as a number of surfels.
  double normal_variance = 0;  ///< Square radians. Noisy normals seem to hold a plane in place by this much.
  double noise = 0;            ///< Metres; the least that a surfel of weight 1 is taken to be off by.
};

struct GicpStart {
  const Body* body;
  Eigen::Isometry3d T_body_source;
  int first = 0, count = kernels::kWholeSource;  ///< A stretch of the source.
};

/// Levenberg-Marquardt from each start, all in the same launches. If `jointly`, the bodies compete for the source's
/// surfels; otherwise the starts are independent. All the bodies must have the same reach.
std::vector<BodyFit> fit_bodies(kernels::Stream& stream, const kernels::Cloud& source,
                                const std::vector<GicpStart>& starts, bool jointly, const GicpOptions& options);

/// One scale of a registration from coarse to fine.
struct GicpStage {
  const kernels::Cloud* source;
  const Body* body;
  GicpOptions options;
};

/// Each stage starts where the one before it ends, with no wait for the device between them.
BodyFit fit_in_stages(kernels::Stream& stream, const std::vector<GicpStage>& stages,
                      const Eigen::Isometry3d& T_body_source);

/// For each surfel of the source, whether the body has one within its reach.
std::vector<bool> explained_by(kernels::Stream& stream, const kernels::Cloud& source, const GicpStart& start,
                               double min_alignment);

}  // namespace cairn
