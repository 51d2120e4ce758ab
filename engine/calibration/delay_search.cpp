#include "engine/calibration/delay_search.hpp"

#include <algorithm>
#include <numeric>

#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

constexpr double kBinSeconds = 0.02;
constexpr double kEarliest = 0.5, kLatest = 0.8;  // Seconds to each side of what is expected.
constexpr double kMemoryPairs = 400;

}  // namespace

DelaySearch::DelaySearch(double expected, std::optional<double> rival) {
  const double before = std::ceil((std::max(expected - rival.value_or(expected), 0.0) + kEarliest) / kBinSeconds);
  first_ = expected - before * kBinSeconds;
  const auto density = [](double gap, double sigma) { return std::exp(-gap * gap / (2 * sigma * sigma)) / sigma; };
  for (std::size_t i = 0; delay_at(i) < expected + kLatest; ++i) {
    const double delay = delay_at(i);
    log_prior_.push_back(std::log((1 - model::kStampsAreOff) * density(delay - expected, kBinSeconds / 2) +
                                  model::kStampsAreOff * density(delay - expected, model::kStampSeconds) +
                                  (rival ? density(delay - *rival, model::kStampSeconds) : 0) + model::kKidnap));
  }
  log_likelihoods_.resize(log_prior_.size());
  probabilities_.resize(log_prior_.size());
  normalize();
}

double DelaySearch::delay_at(std::size_t index) const { return first_ + kBinSeconds * static_cast<double>(index); }

void DelaySearch::normalize() {
  std::transform(log_prior_.begin(), log_prior_.end(), log_likelihoods_.begin(), probabilities_.begin(), std::plus());
  const double best = *std::max_element(probabilities_.begin(), probabilities_.end());
  for (double& probability : probabilities_) probability = std::exp(std::max(probability - best, -50.0));
  const double sum = std::accumulate(probabilities_.begin(), probabilities_.end(), 0.0);
  for (double& probability : probabilities_) probability /= sum;
}

void DelaySearch::add(const PoseFix& by_scans, const std::function<Pose2(double)>& by_odometry,
                      const Eigen::Matrix3d& noise) {
  // Neither the turn nor the distance depends on the way that the lidar faces.
  const GaussianPose scans = fused({by_scans.mean, round_covariance(1, 1)}, by_scans);
  const Eigen::Array2d seen(scans.mean.length(), scans.mean.yaw);
  const Eigen::Array2d variances(
      std::pow(scans.position_sigma(), 2) + noise(0, 0) + std::pow(model::kMountMetres * seen[1], 2),
      scans.covariance(2, 2) + noise(2, 2));
  std::vector<Eigen::Array2d> motions(log_prior_.size());
  Eigen::Array2d low = Eigen::Array2d::Constant(HUGE_VAL);
  Eigen::Array2d high = -low;
  for (std::size_t i = 0; i < motions.size(); ++i) {
    const Pose2 motion = by_odometry(delay_at(i));
    motions[i] = {std::sqrt(motion.x * motion.x + motion.y * motion.y), motion.yaw};
    low = low.min(motions[i]);
    high = high.max(motions[i]);
  }
  // At a steady pace the delays differ only by the odometry's noise, and would be ranked by that.
  constexpr double kSquaredRange = 36;
  const Eigen::Array2d weights = ((high - low).square() > kSquaredRange * variances).cast<double>() / variances;
  if (weights.isZero()) return;
  for (std::size_t i = 0; i < motions.size(); ++i) {
    constexpr double kDegrees = 3;  // Of Student's t.
    const double surprise = (1 + weights * (motions[i] - seen).square() / kDegrees).prod();
    log_likelihoods_[i] = (1 - 1 / kMemoryPairs) * log_likelihoods_[i] +
                          std::log(1 / (surprise * surprise) + model::kSpoiltPair * model::kSpoiltView);
  }
  normalize();
}

double DelaySearch::likeliest() const {
  return delay_at(std::max_element(probabilities_.begin(), probabilities_.end()) - probabilities_.begin());
}

double DelaySearch::beyond(double delay, double seconds) const {
  double sum = 0;
  for (std::size_t i = 0; i < probabilities_.size(); ++i)
    sum += std::abs(delay_at(i) - delay) > seconds ? probabilities_[i] : 0;
  return sum;
}

double DelaySearch::variance_about(double delay) const {
  double sum = 0;
  for (std::size_t i = 0; i < probabilities_.size(); ++i) sum += probabilities_[i] * std::pow(delay_at(i) - delay, 2);
  return sum;
}

}  // namespace cairn
