#include "engine/calibration/calibration_graph.hpp"

#include <algorithm>

#include "engine/geometry/decompositions.hpp"
#include "engine/graph/factor_graph.hpp"
#include "engine/graph/factors.hpp"
#include "engine/odometry/motion_model.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

constexpr std::size_t kWindowPairs = 64;
constexpr Loss kBadPairs{Loss::Kind::cauchy, 4};
constexpr double kFirstFew = 8;

}  // namespace

CalibrationGraph::CalibrationGraph(const OdometryOptions& noise, double side_slip, Measured delay) : noise_(noise) {
  prior_mean_ << 0, 0, 0, side_slip, 0, 0, delay.value;
  first_variances_ << model::kDriftRadiansPerMetre, model::kScaleError, model::kScaleError, model::kMountRadians,
      model::kMountMetres, model::kMountMetres, delay.sigma;
  first_variances_ = first_variances_.cwiseAbs2();
  mean_ = prior_mean_;
  covariance_ = prior_covariance_ = first_variances_.asDiagonal();
}

Measured CalibrationGraph::error(int index) const {
  // A few pairs have not shown the noise yet, and are of one manoeuvre, whose errors they share.
  const double widening = 1 + kWindowPairs / (static_cast<double>(solved_at_) + kFirstFew);
  return {mean_[index], std::sqrt(std::min(widening * covariance_(index, index), first_variances_[index]))};
}

Pose2 CalibrationGraph::corrected(const Pose2& raw) const {
  const auto [x, y, yaw] = corrected_motion(raw, mean_.data());
  return {x, y, yaw};
}

Eigen::Matrix3d CalibrationGraph::noise_of(const Pose2& motion) const {
  const Eigen::Matrix3d stated = with_noise(motion, noise_).covariance;
  const double position = noise_shares_[0] * (stated(0, 0) + stated(1, 1)) / 2;
  return round_covariance(std::sqrt(position + 1e-6), std::sqrt(noise_shares_[1] * stated(2, 2) + 1e-6));
}

bool CalibrationGraph::add(const Pair& pair) {
  window_.push_back(pair);
  // Ever more seldom, as each pair changes less.
  if (2 * ++taken_ < 3 * solved_at_ + 6 && window_.size() < kWindowPairs) return false;
  solve();
  if (window_.size() < kWindowPairs) return true;
  prior_mean_ = mean_;
  prior_covariance_ = covariance_;
  // Tyres wear, and clocks drift.
  constexpr double kWanderShare = 1e-3;
  prior_covariance_.diagonal() += kWanderShare * first_variances_ * kWindowPairs * model::kKeyMetres / kWanderMetres;
  window_.clear();
  return true;
}

void CalibrationGraph::solve() {
  solved_at_ = taken_;
  if (window_.empty()) return;
  FactorGraph graph;
  const VariableId errors = graph.add(vector_variable(mean_));
  graph.add(vector_prior(errors, prior_mean_, invert_symmetric(prior_covariance_)));
  for (const Pair& pair : window_) {
    graph.add(scan_motion(errors, pair.by_scans.mean, pair.by_odometry, pair.delay, pair.by_delay,
                          widened(pair.by_scans, noise_of(pair.by_odometry)).information, kBadPairs));
  }
  covariance_ = graph.solve({10, 1e-3, {errors}}).covariance;
  mean_ = Vector(graph[errors].values.data());
  learn_noise();
}

void CalibrationGraph::learn_noise() {
  constexpr double kMedianOfChiSquared = 0.455;
  std::array<std::vector<double>, 2> squares;
  for (const Pair& pair : window_) {
    const Eigen::Vector3d shift = (delay().value - pair.delay) * pair.by_delay;
    const Eigen::Vector3d gap = difference(pair.by_scans.mean, corrected(shifted(pair.by_odometry, shift)));
    const Eigen::Matrix3d information = widened(pair.by_scans, noise_of(pair.by_odometry)).information;
    const Eigen::Matrix3d stated = noise_of(pair.by_odometry);
    for (int axis = 0; axis < 3; ++axis) {
      // Where the scans are the vaguer of the two, the gap says little of the odometry.
      if (information(axis, axis) * stated(axis, axis) > model::kSpoiltView)
        squares.at(axis / 2).push_back(gap[axis] * gap[axis] * information(axis, axis));
    }
  }
  for (int kind = 0; kind < 2; ++kind) {
    std::vector<double>& some = squares.at(kind);
    if (some.empty()) continue;
    const auto median = some.begin() + static_cast<std::ptrdiff_t>(some.size() / 2);
    std::nth_element(some.begin(), median, some.end());
    const double trust = static_cast<double>(some.size()) / (static_cast<double>(some.size()) + 2 * kFirstFew);
    noise_shares_[kind] = std::clamp(noise_shares_[kind] * std::pow(*median / kMedianOfChiSquared + 1e-3, trust),
                                     std::pow(model::kLeastNoise, 2), std::pow(model::kMostNoise, 2));
  }
}

}  // namespace cairn
