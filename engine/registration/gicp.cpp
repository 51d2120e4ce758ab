#include "engine/registration/gicp.hpp"

#include <memory>

#include "engine/geometry/decompositions.hpp"

namespace cairn {
namespace {

/// The information along the weakest direction, for each unit of support, below which a fit can slide. Noise in the
/// normals alone gives a flat wall a little.
constexpr double kLeastInformation = 0.008;

kernels::Descents descend(kernels::Stream& stream, const kernels::Cloud& source, const std::vector<GicpStart>& starts,
                          bool jointly, const GicpOptions& options, const kernels::Descents* before = nullptr) {
  std::vector<kernels::Descent> descents;
  descents.reserve(starts.size());
  for (const auto& [body, pose, first, count] : starts) {
    descents.push_back({{body->grid.view(), to_rigid(pose), to_vec3(body->extent.centre), first, count},
                        static_cast<float>(std::max(body->extent.radius, 1e-6))});
  }
  const float reach = starts.front().body->grid.view().cell;
  const kernels::MatchOptions match{
      options.metric, static_cast<float>(options.min_alignment), static_cast<float>(options.epsilon),
      static_cast<float>(options.robust_scale * reach), static_cast<float>(options.max_weight)};
  const kernels::DescentOptions descent{options.max_iterations, static_cast<float>(options.tolerance * reach),
                                        static_cast<float>(options.prior_weight)};
  return {stream, source, descents, jointly, match, descent, before};
}

BodyFit fit_of(const kernels::Descent& descent, const GicpOptions& options) {
  const float* entries = descent.block.entries;
  Twist scales;
  for (int i = 0; i < 6; ++i) scales[i] = descent.scale(i);
  TwistMatrix hessian;
  for (int row = 0, entry = kernels::kHessian; row < 6; ++row) {
    for (int column = row; column < 6; ++column)
      hessian(row, column) = hessian(column, row) = entries[entry++] * scales[row] * scales[column];
  }
  BodyFit fit;
  fit.T_body_source = orthonormalized(from_rigid(descent.placement.T_body_source));
  fit.inliers = static_cast<int>(entries[kernels::kInliers]);
  fit.source_size = descent.source_size;
  fit.iterations = descent.iterations;
  fit.converged = descent.converged;
  fit.support = entries[kernels::kWeight];
  fit.rmse = std::sqrt(std::max(0.0F, entries[kernels::kSquares]) / std::max(fit.support, 1e-9));
  const Twist fixed = (scales.array() == 0).cast<double>() * (1 + fit.support);
  const Eigenpairs<6> eigen = eigenpairs6(hessian + TwistMatrix(fixed.asDiagonal()));
  const double floor =
      options.metric == kernels::Metric::point_to_point ? 0 : options.epsilon + options.normal_variance;
  fit.observable = fit.inliers >= 6 && eigen.values[0] > (kLeastInformation + floor) * fit.support;
  fit.weakest = scales.cwiseProduct(eigen.vectors.col(0));
  // What epsilon adds only says that matches are near each other, which they would be anywhere along a surface.
  const Twist information = (eigen.values.array() - floor * fit.support).max(1e-6);
  const TwistMatrix axes = scales.asDiagonal() * eigen.vectors;
  const double sigma = fit.inliers > 0 ? std::max(fit.rmse, options.noise) : descent.placement.body.cell;
  fit.covariance = sigma * sigma * axes * information.cwiseInverse().asDiagonal() * axes.transpose();
  return fit;
}

template <class Point>
Extent extent_of_sample(const std::vector<Point>& points) {
  constexpr std::size_t kSample = 2000;
  const std::size_t stride = points.size() / kSample + 1;
  Eigen::Matrix3Xd sample(3, (points.size() + stride - 1) / stride);
  if (points.empty()) return {};
  for (Eigen::Index i = 0; i < sample.cols(); ++i) sample.col(i) = to_eigen(kernels::as_surfel(points[i * stride]).at);
  const Eigen::Vector3d centre = sample.rowwise().mean();
  return {centre, std::sqrt((sample.colwise() - centre).colwise().squaredNorm().mean())};
}

}  // namespace

Extent extent_of(const std::vector<kernels::Vec3>& points) { return extent_of_sample(points); }
Extent extent_of(const std::vector<kernels::Surfel>& surfels) { return extent_of_sample(surfels); }

std::vector<BodyFit> fit_bodies(kernels::Stream& stream, const kernels::Cloud& source,
                                const std::vector<GicpStart>& starts, bool jointly, const GicpOptions& options) {
  if (starts.empty()) return {};
  std::vector<BodyFit> fits;
  fits.reserve(starts.size());
  for (const kernels::Descent& descent : descend(stream, source, starts, jointly, options).download())
    fits.push_back(fit_of(descent, options));
  return fits;
}

BodyFit fit_in_stages(kernels::Stream& stream, const std::vector<GicpStage>& stages,
                      const Eigen::Isometry3d& T_body_source) {
  std::unique_ptr<kernels::Descents> latest;
  for (const auto& [source, body, options] : stages) {
    latest = std::make_unique<kernels::Descents>(
        descend(stream, *source, {{body, T_body_source}}, false, options, latest.get()));
  }
  return fit_of(latest->download().front(), stages.back().options);
}

std::vector<bool> explained_by(kernels::Stream& stream, const kernels::Cloud& source, const GicpStart& start,
                               double min_alignment) {
  GicpOptions options;
  options.min_alignment = min_alignment;
  options.max_iterations = 0;
  const int count = start.count == kernels::kWholeSource ? source.size(stream) : start.count;
  std::vector<bool> explained;
  for (const int match : descend(stream, source, {start}, false, options).matches_of(0, count))
    explained.push_back(match != kernels::kUnmatched);
  return explained;
}

}  // namespace cairn
