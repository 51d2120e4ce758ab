#include "engine/sources/floor/scan_likelihood.hpp"

#include <algorithm>

#include "engine/registration/kernel_poses.hpp"

namespace cairn {
namespace {

/// For each kind of walls there is a regime for each level of clutter and of what is gone. Each has a chain, and so
/// has chance at each level of clutter.
constexpr int kClutterLevels = model::kClutter.size();
constexpr int kRegimesPerWalls = kClutterLevels * model::kGone.size();
static_assert(kernels::kChains == kRegimesPerWalls + kClutterLevels && kernels::kWallKinds == model::kWalls.size());

/// Of a scan's pieces. With more of them buried in walls, those may be thickened.
constexpr double kBuriedShare = 0.1;

float narrowed(double value) { return static_cast<float>(value); }

kernels::WallKind kind_of(const model::Walls& walls, double resolution) {
  kernels::WallKind kind{
      narrowed(std::max(walls.tolerance_metres, resolution / 3)),
      walls.depth_metres > 0,
      {0, narrowed(walls.repeats_if_straight), narrowed(model::kRepeatsIfNear), narrowed(model::kRepeatsIfApart)},
      {}};
  int chain = 0;
  const auto add = [&](double on, double through) {
    kind.rates[kernels::kOnWall][chain] = narrowed(on);
    kind.rates[kernels::kShort][chain] = narrowed(1 - on - through);
    kind.rates[kernels::kThrough][chain++] = narrowed(through);
  };
  for (const model::Level& clutter : model::kClutter) {
    for (const model::Level& gone : model::kGone) add((1 - gone.value) * (1 - clutter.value), gone.value);
  }
  for (const model::Level& clutter : model::kClutter) {
    const double open = 1 - clutter.value;
    add(open * (1 - model::kThroughByChance) * walls.by_chance, open * model::kThroughByChance);
  }
  return kind;
}

kernels::ScanModel model_for(const DistanceField& walls) {
  kernels::ScanModel result{};
  for (int i = 0; i < kernels::kWallKinds; ++i) result.kinds[i] = kind_of(model::kWalls.at(i), walls.resolution());
  result.thickened_depth = narrowed(model::kWallDepth);
  result.buried_share = narrowed(kBuriedShare);
  result.finest_scale = narrowed(0.8 * walls.on_wall_metres());
  result.independent_beams = narrowed(model::kIndependentBeams);
  result.bearing_radians = narrowed(model::kBearingRadians);
  result.normal_radians = narrowed(model::kNormalRadians);
  result.rough_tolerance = result.kinds[1].tolerance;
  result.rough_gain =
      narrowed(-model::kScanWeight * std::log((1 - model::kThroughByChance) * model::kWalls[0].by_chance));
  return result;
}

/// The last regime is that of a plan which is no guide.
Eigen::ArrayXd scan_regime_prior() {
  Eigen::ArrayXd prior(model::kWalls.size() * kRegimesPerWalls + 1);
  int index = 0;
  for (const model::Walls& walls : model::kWalls) {
    for (const model::Level& clutter : model::kClutter) {
      for (const model::Level& gone : model::kGone) prior[index++] = walls.prior * clutter.prior * gone.prior;
    }
  }
  prior[index] = model::kUseless;
  return prior;
}

kernels::Join join_of(const SurfacePoint& before, const SurfacePoint& piece) {
  constexpr double kAlongside = 0.2;  // Radians.
  const Point2 step{piece.beam.end.x - before.beam.end.x, piece.beam.end.y - before.beam.end.y};
  const double metres = std::sqrt(step.x * step.x + step.y * step.y);
  const auto runs_along = [&](const SurfacePoint& point) {
    return point.is_straight() && std::abs(point.normal.x * step.x + point.normal.y * step.y) < kAlongside * metres;
  };
  if (runs_along(before) && runs_along(piece)) return kernels::kStraight;
  return metres < 2 * model::kPieceMetres ? kernels::kNear : kernels::kApart;
}

/// A beam that grazes its wall meets it early at the least error of the pose.
double through_margin(const SurfacePoint& piece) {
  constexpr double kShallowest = 0.05;
  const Point2 ray{piece.beam.end.x - piece.beam.origin.x, piece.beam.end.y - piece.beam.origin.y};
  const double incidence = piece.is_straight() ? std::abs(piece.normal.x * ray.x + piece.normal.y * ray.y) /
                                                     std::sqrt(ray.x * ray.x + ray.y * ray.y)
                                               : 0.5;
  return model::kThroughMetres / std::max(incidence, kShallowest);
}

}  // namespace

ScanLikelihood::ScanLikelihood(kernels::Stream& stream, const DistanceField& walls)
    : stream_(stream), walls_(walls), regimes_(scan_regime_prior()) {
  rebuild_matcher();
}

void ScanLikelihood::rebuild_matcher() {
  matcher_ = std::make_unique<kernels::ScanMatcher>(stream_, walls_.view(), model_for(walls_));
  if (scan_.points > 0) matcher_->set_scan(scan_);
}

void ScanLikelihood::set_scan(const Contour& contour) {
  pieces_ = thinned(contour, model::kPieceMetres, kernels::kMostPieces);
  scan_ = {};
  for (const auto& [beam, normal] : contour) {
    const int i = scan_.points++;
    scan_.x[i] = narrowed(beam.end.x);
    scan_.y[i] = narrowed(beam.end.y);
    scan_.normal_x[i] = narrowed(normal.x);
    scan_.normal_y[i] = narrowed(normal.y);
  }
  for (const SurfacePoint& piece : pieces_) {
    const int i = scan_.pieces++;
    scan_.from_x[i] = narrowed(piece.beam.origin.x);
    scan_.from_y[i] = narrowed(piece.beam.origin.y);
    scan_.to_x[i] = narrowed(piece.beam.end.x);
    scan_.to_y[i] = narrowed(piece.beam.end.y);
    scan_.margin[i] = narrowed(through_margin(piece));
    scan_.joins[i] = i == 0 ? kernels::kFirst : join_of(pieces_[i - 1], piece);
  }
  matcher_->set_scan(scan_);
}

Eigen::ArrayXd ScanLikelihood::ratios(const kernels::ScanVerdict& verdict, bool is_thickened) const {
  Eigen::ArrayXd result = Eigen::ArrayXd::Zero(regimes_.weights().size());
  result[result.size() - 1] = 1;
  for (int kind = 0; kind < kernels::kWallKinds; ++kind) {
    if ((model::kWalls.at(kind).depth_metres > 0) != is_thickened) continue;
    // At the model's rates, the most pieces that a scan has cannot underflow a double.
    const auto likelihood = [&](int chain) { return std::exp(double{verdict.log_likelihoods[kind][chain]}); };
    double by_chance = 0;
    for (int level = 0; level < kClutterLevels; ++level)
      by_chance += model::kClutter.at(level).prior * likelihood(kRegimesPerWalls + level);
    for (int regime = 0; regime < kRegimesPerWalls; ++regime)
      result[kind * kRegimesPerWalls + regime] = likelihood(regime) / by_chance;
  }
  return result;
}

std::vector<fusion::Support> ScanLikelihood::explain(const std::vector<fusion::Guess>& guesses) const {
  std::vector<kernels::MatchGuess> tasks;
  tasks.reserve(guesses.size());
  for (const auto& [prior, start, anchor] : guesses)
    tasks.push_back({packed(prior.mean), packed(prior.covariance), packed(start)});
  std::vector<fusion::Support> supports;
  supports.reserve(guesses.size());
  for (const kernels::ScanVerdict& verdict : matcher_->match(tasks, is_usually_thickened_)) {
    fusion::Support& best = supports.emplace_back();
    for (const bool is_thickened : {is_usually_thickened_, !is_usually_thickened_}) {
      if (!verdict.is_made[is_thickened ? 1 : 0]) continue;
      const kernels::ScanMatch& match = verdict.matches[is_thickened ? 1 : 0];
      const double standing = walls_.is_free({match.peak.x, match.peak.y}) ? 0 : std::log(model::kOffFreeSpace);
      const double log_ratio = model::kScanWeight * regimes_.log_ratio(ratios(verdict, is_thickened)) + standing;
      if (best.match && log_ratio <= best.log_ratio) continue;
      best = {log_ratio, fusion::Match{{unpacked(match.mean), unpacked(match.covariance)},
                                       {unpacked(match.alone), unpacked(match.information)}}};
    }
  }
  return supports;
}

double ScanLikelihood::learn(const Pose2& pose, double share) {
  const kernels::ScanVerdict verdict = matcher_->judge(packed(pose));
  const Eigen::ArrayXd by_regime = ratios(verdict, false).max(ratios(verdict, true));
  const double log_ratio =
      model::kScanWeight * std::max(regimes_.log_ratio_but_last(by_regime), std::log(model::kKidnap));
  regimes_.learn(by_regime, share);
  double lead_of_faces = 0;
  for (int kind = 0; kind < kernels::kWallKinds; ++kind) {
    const double weight = regimes_.weights().segment<kRegimesPerWalls>(kind * kRegimesPerWalls).sum();
    lead_of_faces += model::kWalls.at(kind).depth_metres == 0 ? weight : -weight;
  }
  is_usually_thickened_ = lead_of_faces <= 0;
  return log_ratio;
}

}  // namespace cairn
