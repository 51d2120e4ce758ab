#include "engine/registration/sweep_match.hpp"

#include "engine/geometry/decompositions.hpp"

namespace cairn {
namespace {

constexpr float kCoarseReaches = 3;

/// Each bin has a rate of hits of its own, since things come and go on one side at a time.
double log_ratio_of(const kernels::Tally& tally) {
  double log_ratio = 0;
  for (int bin = 0; bin < kernels::kTallyBins; ++bin) {
    const int kind = bin / kernels::kFacings;
    const double count = tally.covered[bin] + model::kUncoveredShare * (tally.surfels[bin] - tally.covered[bin]);
    const double weight = model::kBinSurfels.at(kind) / (count + model::kHalfBin);
    const double hits = static_cast<double>(tally.hits[bin]) / kernels::Tally::kWhole;
    const double chance = model::kHitsByChance.at(kind);
    const auto against_chance = [&](double rate) {
      return std::pow(rate / chance, weight * hits) * std::pow((1 - rate) / (1 - chance), weight * (count - hits));
    };
    double right = 0;
    for (const auto [rate, prior] : model::kSweepHits) right += prior * against_chance(rate);
    const auto [best_rate, prior] = model::kSweepHits.front();
    log_ratio += std::log(right / (1 - model::kAlikeBin + model::kAlikeBin * against_chance(best_rate)));
  }
  return log_ratio;
}

double overlap_of(const kernels::Tally& tally) {
  double hits = 0;
  double surfels = 1;
  for (int bin = 0; bin < kernels::kLevel * kernels::kFacings; ++bin) {
    hits += tally.hits[bin];
    surfels += tally.surfels[bin];
  }
  return hits / kernels::Tally::kWhole / surfels;
}

/// Turns are scaled by the radius, so that each eigenvalue is a number of surfels that face its way.
Matrix6d information_of(const kernels::Tally& tally, double radius, const model::MatchFloor& floor) {
  Vector6d scales;
  scales << 1, 1, 1, radius, radius, radius;
  Matrix6d facing;
  for (int row = 0, entry = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column)
      facing(row, column) = facing(column, row) = tally.information[entry++] / (scales[row] * scales[column]);
  }
  const double surfels = facing.topLeftCorner<3, 3>().trace();
  // Noise may have made an eigenvalue negative, and the decomposition takes none of those.
  const Eigenpairs<6> eigen = eigenpairs6(facing + surfels * Matrix6d::Identity());
  const Eigen::Array<double, 6, 1> counts = (eigen.values.array() - (1 + floor.false_facing) * surfels).max(0);
  const Vector6d values = counts / (model::kSurfelMetres * model::kSurfelMetres + counts * floor.metres * floor.metres);
  const Matrix6d axes = scales.asDiagonal() * eigen.vectors;
  return axes * values.asDiagonal() * axes.transpose();
}

kernels::Descents descend_from(kernels::Stream& stream, const kernels::Cloud& source, const Surroundings& around,
                               const std::vector<Eigen::Isometry3d>& starts, double radius, int iterations,
                               bool is_coarse, const kernels::Descents* before) {
  constexpr float kEpsilon = 2e-3F;
  constexpr float kSameSide = -0.5F;
  constexpr float kRobustMetres = 0.12F;
  const kernels::CloudGrid& body = is_coarse ? around.coarse : around.fine;
  const kernels::Metric metric = is_coarse ? kernels::Metric::plane_to_plane : around.metric;
  std::vector<kernels::Descent> descents;
  descents.reserve(starts.size());
  for (const Eigen::Isometry3d& start : starts) {
    descents.push_back({{body.view(), to_rigid(start), to_vec3(start.translation()), 0, kernels::kWholeSource},
                        static_cast<float>(radius)});
  }
  const float reach = body.view().cell;
  const float robust_scale = is_coarse ? reach / 3 : kRobustMetres;
  return {stream,
          source,
          descents,
          false,
          {metric, kSameSide, kEpsilon, robust_scale, 1},
          {iterations, is_coarse ? reach / 100 : 4e-3F, 0.5F},
          before};
}

}  // namespace

Surroundings::Surroundings(kernels::Stream& stream, const kernels::Cloud& surfaces, float reach,
                           const model::MatchFloor& least)
    : fine(stream, surfaces, reach, false),
      coarse(stream, surfaces.downsampled(stream, reach), kCoarseReaches * reach, false),
      floor(least) {}

std::vector<SweepFit> match_sweep(kernels::Stream& stream, const SweepSurfels& sweep, const Surroundings& surroundings,
                                  const std::vector<Eigen::Isometry3d>& starts, Matching matching) {
  if (starts.empty()) return {};
  std::optional<kernels::Descents> rough;
  const int iterations = matching == Matching::quick ? 6 : 12;
  const kernels::Cloud& source = matching == Matching::quick ? sweep.coarse : sweep.fine;
  if (matching != Matching::near)
    rough.emplace(descend_from(stream, sweep.coarse, surroundings, starts, sweep.range, iterations, true, nullptr));
  const kernels::Descents descents =
      descend_from(stream, source, surroundings, starts, sweep.range, iterations, false, rough ? &*rough : nullptr);
  const kernels::TallyOptions options{to_rigid(levelling(sweep.up)), surroundings.coverage, model::kHitMetres,
                                      model::kHitRadians, surroundings.fine.view().cell / 2};
  const kernels::Tallied result = tallied(stream, source, descents, options);
  std::vector<SweepFit> fits;
  for (const kernels::Tally& tally : result.tallies) {
    const Eigen::Isometry3d pose = orthonormalized(from_rigid(result.descents[fits.size()].placement.T_body_source));
    // The turns were about the start.
    Matrix6d about_start = Matrix6d::Identity();
    const Eigen::Vector3d arm = pose.translation() - starts[fits.size()].translation();
    for (int axis = 0; axis < 3; ++axis) about_start.block<3, 1>(0, 3 + axis) = arm.cross(Eigen::Vector3d::Unit(axis));
    const Matrix6d information = information_of(tally, sweep.range, surroundings.floor);
    fits.push_back(
        {{pose, about_start.transpose() * information * about_start}, log_ratio_of(tally), overlap_of(tally)});
  }
  return fits;
}

}  // namespace cairn
