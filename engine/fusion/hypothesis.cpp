#include "engine/fusion/hypothesis.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <utility>

#include "engine/odometry/motion_model.hpp"

namespace cairn::fusion {
namespace {

Eigen::Matrix3d widened(const GaussianPose& pose) {
  return pose.covariance + round_covariance(model::kPlaceMetres, model::kPlaceRadians);
}

/// A match with little evidence may be to something that has moved, and must not drag the pose. It gets noise in
/// proportion to the odds of that. Such things mostly stay square to the building, so they still say something of the
/// heading, but only once for each whole view.
Match tempered(Match match, const Pose2& prior, double evidence, double novelty) {
  constexpr double kLongestOdds = 1e6;
  const double odds = std::min(std::exp(-evidence), kLongestOdds);
  const Eigen::Matrix3d noise = round_covariance(model::kMovedMetres * std::sqrt(odds),
                                                 model::kPlaceRadians * std::sqrt(std::min(odds, 1 / novelty)));
  const Eigen::Matrix3d posterior = match.pose.covariance.inverse();
  const Eigen::Matrix3d kept = (Eigen::Matrix3d::Identity() + match.alone.information * noise).inverse();
  match.pose.covariance = (posterior - match.alone.information + kept * match.alone.information).inverse();
  match.pose.mean = shifted(prior, match.pose.covariance * kept * posterior * difference(match.pose.mean, prior));
  match.alone.information = kept * match.alone.information;
  return match;
}

/// Each view of a corridor has its direction a little wrong, and together those would seem to fix the position along
/// it.
void remove_false_gain(Match& match, const GaussianPose& prior) {
  const Eigen::Matrix3d& information = match.alone.information;
  const double across = std::atan2(2 * information(0, 1), information(0, 0) - information(1, 1)) / 2;
  const Eigen::Vector3d along(-std::sin(across), std::cos(across), 0);
  const double before = along.dot(prior.covariance * along);
  // In a corridor that runs another way than the last, the gain is real.
  if (before < (1 - 4 * model::kNormalRadians * model::kNormalRadians) * std::pow(prior.position_sigma(), 2)) return;
  const double least = 1 / (1 / before + along.dot(information * along));
  match.pose.covariance += std::max(0.0, least - along.dot(match.pose.covariance * along)) * along * along.transpose();
}

/// With the views' matches, but for one that is `included` already. Views that were matched from a wide prior may have
/// found different places in it, and then the first stands.
GaussianPose with_matches(GaussianPose pose, const std::vector<Hypothesis::Present>& views,
                          const Hypothesis::Present* included) {
  constexpr double kContradiction = 16;  // Squared sigmas.
  bool is_matched = included != nullptr;
  for (const Hypothesis::Present& view : views) {
    if (&view == included || !view.fits) continue;
    const bool is_first = !std::exchange(is_matched, true);
    if (view.is_in_prior) continue;
    const PoseFix& fix = view.match.value().alone;
    const GaussianPose both = fused(pose, fix);
    const double misfit = difference(fix.mean, pose.mean).dot(fix.information * difference(fix.mean, both.mean));
    if (is_first || misfit < kContradiction) pose = both;
  }
  return pose;
}

std::shared_ptr<const Trail> newest_of(Trail trail, int length) {
  trail.length = length;
  trail.earlier = length > 1 ? newest_of(*trail.earlier, length - 1) : nullptr;
  return std::make_shared<const Trail>(std::move(trail));
}

}  // namespace

double log_volume(const GaussianPose& pose) { return std::log((2 * M_PI * widened(pose)).determinant()) / 2; }

double log_density(const GaussianPose& prior, const Pose2& pose) {
  const Eigen::Vector3d gap = difference(pose, prior.mean);
  return -gap.dot(widened(prior).inverse() * gap) / 2 - log_volume(prior);
}

bool is_same_place(const Pose2& a, const Pose2& b) {
  return is_near(a, b, 2 * model::kPlaceMetres, 2 * model::kPlaceRadians);
}

void sort_by_weight(std::vector<Hypothesis>& hypotheses) {
  // They are large, so each is moved once.
  std::vector<std::pair<double, std::size_t>> order;
  order.reserve(hypotheses.size());
  for (const Hypothesis& hypothesis : hypotheses) order.emplace_back(-hypothesis.weight(), order.size());
  if (std::is_sorted(order.begin(), order.end())) return;
  std::sort(order.begin(), order.end());
  std::vector<Hypothesis> sorted;
  sorted.reserve(order.size());
  for (const auto& [lightness, index] : order) sorted.push_back(std::move(hypotheses[index]));
  hypotheses = std::move(sorted);
}

double Hypothesis::present_weight() const {
  double sum = 0;
  for (const Present& view : present) sum += view.log_ratio;
  return sum;
}

double Hypothesis::weight() const {
  double sum = past;
  for (const Present& view : present) sum += view.log_ratio + view.correction;
  return sum;
}

void Hypothesis::move(const Pose2& motion, const OdometryModel& odometry, const Eigen::Matrix3d& more_noise) {
  const OdometryOptions& kind = odometry.kinds[odometry_kind];
  GaussianPose noisy = with_noise(motion, kind);
  Eigen::Matrix3d noise = noisy.covariance += more_noise;
  if (is_slipping) {
    noise += round_covariance(std::sqrt(model::kSlipMetres * motion.length()),
                              std::sqrt(model::kSlipRadians * std::abs(motion.yaw)));
  }
  const Pose2 before = prior.mean;
  prior.move(motion, noise, kind, odometry.errors);
  noisy.mean = between(before, prior.mean);
  unheld_metres += motion.length();
  bool has_match = false;
  for (Present& view : present) {
    if (!view.match || view.is_in_prior) continue;
    view.match->alone = view.match->alone * noisy;
    has_match = true;
  }
  pose = has_match ? pose * noisy : prior.pose();
}

void Hypothesis::weigh(std::size_t source, const View& view, const Support& support) {
  Present& now = present[source] = {support.log_ratio, 0, support.match, support.match.has_value()};
  if (view.is_dense && support.match) {
    // Motion is evidence: this is the prior's share in the poses that the match stands for.
    now.correction = log_density(prior.pose(), support.match->pose.mean) + log_volume(support.match->pose);
    const double evidence = support.log_ratio + now.correction;
    now.match = tempered(*support.match, prior.mean, evidence, view.novelty.value_or(0));
    remove_false_gain(*now.match, prior.pose());
    // Without evidence it has hardly moved to the match, so it has neither the cost of that nor the gain.
    if (evidence <= 0) now = {std::min(support.log_ratio, 0.0), 0, now.match, false};
    if (evidence > 0 && support.match->anchor) anchor = support.match->anchor;
    if (evidence > 0) look_alikes = std::max(look_alikes, support.look_alikes);
  }
  pose = now.match ? with_matches(now.match->pose, present, &now) : with_matches(prior.pose(), present, nullptr);
}

void Hypothesis::refresh() { pose = with_matches(prior.pose(), present, nullptr); }

std::optional<PoseFix> Hypothesis::keep(std::size_t source, const View& view, const OdometryModel& odometry) {
  Present& now = present[source];
  past += view.novelty.value() * now.log_ratio + std::exchange(now.correction, 0);
  if (!now.match) return std::nullopt;
  const PoseFix fix{now.match->alone.mean, view.match_share * now.match->alone.information};
  now.is_in_prior = view.match_share >= 1;
  if (!view.is_dense) {
    correct(fused(prior.pose(), fix));
    return fix;
  }
  is_slipping =
      is_slipping && !is_near(prior.mean, now.match->pose.mean, model::kPlaceMetres / 2, model::kPlaceRadians);
  // Successive dense views share their errors, which would pass for the odometry's. The graph learns those from them.
  prior.set_pose(now.match->pose);
  if (!now.fits) return std::nullopt;
  prior.set_errors(odometry.errors, odometry.variances);
  odometry_kind = OdometryModel::kLearnt;
  at_last_step.reset();
  return fix;
}

void Hypothesis::correct(const GaussianPose& posterior) {
  prior.condition_on(posterior);
  unheld_metres = 0;
  at_last_step.reset();
}

void Hypothesis::extend_trail(Trail next) {
  next.pose = prior.pose();
  if (trail && !next.is_dense) {
    next.earlier = trail->length < Trail::kLongest ? std::move(trail) : newest_of(*trail, Trail::kLongest / 2);
    next.length = next.earlier->length + 1;
  }
  trail = std::make_shared<const Trail>(std::move(next));
}

}  // namespace cairn::fusion
