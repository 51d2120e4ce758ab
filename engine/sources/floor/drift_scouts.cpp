#include "engine/sources/floor/drift_scouts.hpp"

#include <algorithm>
#include <array>

namespace cairn {
namespace {

/// Degrees a metre. Heading noise covers what lies between them.
constexpr std::array<double, 7> kDrifts{0, 1.5, -1.5, 3, -3, 4.5, -4.5};
constexpr double kDriftSigma = 2;
constexpr double kComparisonMetres = 1;
constexpr double kPlaceRadius = 2;
/// Log odds: the lead that changes the choice, and the most that a scout trails by.
constexpr double kMargin = 2;
constexpr double kMaxScoutDeficit = 15;

}  // namespace

DriftScouts::DriftScouts(kernels::Stream& stream, const CoarseGrid& grid, const LocalizerOptions& options) {
  for (const double degrees : kDrifts) scouts_.emplace_back(stream, grid, options, to_radians(degrees));
}

LocalizerOptions DriftScouts::options_for(const LocalizerOptions& options, const CoarseGrid& main_grid) {
  LocalizerOptions scout = options;
  const int left_mb = options.belief.memory_budget_mb - static_cast<int>(main_grid.tensor_bytes >> 20U);
  scout.belief.memory_budget_mb = std::max(1, left_mb / static_cast<int>(kDrifts.size()));
  scout.belief.cell_size = 2 * main_grid.cell_size;
  scout.belief.headings = std::max(16, options.belief.headings / 2);
  scout.belief.exact = false;
  return scout;
}

void DriftScouts::reset(const Prior& prior, const Pose2& T_map_grid) {
  for (Scout& scout : scouts_) {
    scout.filter.reset(prior, T_map_grid, T_odom_robot_);
    scout.summary = scout.filter.summarize(T_odom_robot_, kPlaceRadius);
    scout.log_odds = -std::pow(to_degrees(scout.drift - scouts_[chosen_].drift) / kDriftSigma, 2) / 2;
  }
}

std::optional<DriftScouts::Finding> DriftScouts::advance(const Pose2& raw_motion) {
  T_odom_robot_ = T_odom_robot_ * raw_motion;
  for (Scout& scout : scouts_) scout.filter.follow(T_odom_robot_, true);
  since_comparison_ += raw_motion.length();
  if (since_comparison_ < kComparisonMetres) return std::nullopt;
  since_comparison_ = 0;

  for (Scout& scout : scouts_) {
    const double log_mass_before = scout.summary.log_mass;
    scout.summary = scout.filter.summarize(T_odom_robot_, kPlaceRadius);
    const double change = scout.summary.log_mass - log_mass_before;
    scout.log_odds += std::isfinite(change) ? change : -kMaxScoutDeficit;
    if (!scout.summary.places.empty()) continue;
    scout.filter.reset({}, {}, T_odom_robot_);
    scout.summary = scout.filter.summarize(T_odom_robot_, kPlaceRadius);
  }
  const auto best = std::max_element(scouts_.begin(), scouts_.end(),
                                     [](const Scout& a, const Scout& b) { return a.log_odds < b.log_odds; });
  const double top = best->log_odds;
  for (Scout& scout : scouts_) scout.log_odds = std::max(scout.log_odds - top, -kMaxScoutDeficit);

  // The main tensor restarts from the winner's places, so they must hold most of its belief.
  double covered = 0;
  for (const Place& place : best->summary.places) covered += place.mass;
  if (scouts_[chosen_].log_odds > -kMargin || covered < 0.8) return std::nullopt;
  chosen_ = best - scouts_.begin();
  return Finding{best->drift, best->summary.places};
}

}  // namespace cairn
