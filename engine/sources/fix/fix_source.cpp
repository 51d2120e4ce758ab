#include "engine/sources/fix/fix_source.hpp"

#include "engine/method_constants.hpp"
#include "engine/sources/fix_model.hpp"

namespace cairn {
namespace {

/// A fix with nothing to do with the robot would be anywhere in a square kilometre.
const double kLogChance = -std::log(1e6);
constexpr double kKeptSeconds = 0.5;
constexpr int kHeadingsTried = 12;

}  // namespace

bool FixSource::observe(const fusion::Measurement& measurement) {
  const auto* fix = measurement.as<PositionFix>();
  if (fix == nullptr) return false;
  fix_ = *fix;
  covariance_ << fix->variance_x, fix->covariance_xy, fix->covariance_xy, fix->variance_y;
  view_ = {measurement.T_odom_robot, false, std::nullopt};
  const double seconds = std::abs(measurement.time - kept_time_.value_or(measurement.time - kKeptSeconds));
  if (seconds < 0.99 * kKeptSeconds) return true;
  // Successive fixes share their errors, so a faster receiver says no more, and a burst of multipath counts once.
  view_->novelty = std::min(1.0, seconds / model::kStraySeconds);
  view_->match_share = std::min(1.0, seconds / model::kFixSeconds);
  kept_time_ = measurement.time;
  return true;
}

fusion::Support FixSource::explain(const GaussianPose& prior) const {
  const Point2 arm = Pose2{0, 0, prior.mean.yaw} * antenna_;
  const Eigen::Vector2d swing(-arm.y, arm.x);
  return explain_fix<2>(prior, {fix_.position.x - arm.x, fix_.position.y - arm.y, 0},
                        covariance_ + prior.covariance(2, 2) * swing * swing.transpose(), model::kStrayMetres,
                        kLogChance);
}

std::vector<fusion::Support> FixSource::explain(const std::vector<fusion::Guess>& guesses) const {
  std::vector<fusion::Support> supports;
  supports.reserve(guesses.size());
  for (const fusion::Guess& guess : guesses) supports.push_back(explain(guess.prior));
  return supports;
}

double FixSource::learn(const fusion::Guess& best, double /*probability*/) {
  // A receiver whose fixes are all strays is no guide either.
  const fusion::Support support = explain(best.prior);
  return view_.value().novelty.value() * (support.match ? support.log_ratio : std::log(model::kStrayFix));
}

void FixSource::forget(const Pose2& /*T_odom_robot*/) {
  view_.reset();
  kept_time_.reset();
}

std::optional<fusion::Proposals> FixSource::propose(const fusion::Search& search) {
  if (!view_.value().novelty || (search.doubt < model::kKidnap && search.effort == fusion::Search::Effort::nowhere))
    return std::nullopt;
  // A fix says nothing of the heading, so each is followed until driving tells them apart.
  constexpr double kStep = 2 * M_PI / kHeadingsTried;
  fusion::Proposals proposals{{},       0, kLogChance - std::log(2 * M_PI), {}, 3 * std::sqrt(covariance_.trace()),
                              kStep / 2};
  for (int i = 0; i < kHeadingsTried; ++i) {
    const Point2 arm = Pose2{0, 0, i * kStep} * antenna_;
    GaussianPose pose{{fix_.position.x - arm.x, fix_.position.y - arm.y, wrap_angle(i * kStep)},
                      round_covariance(0, kStep / 2)};
    pose.covariance.topLeftCorner<2, 2>() = 4 * covariance_;
    proposals.finds.push_back({pose, explain(pose).log_ratio, 0});
  }
  return proposals;
}

std::optional<Prior::Position> FixSource::region() const {
  if (!view_) return std::nullopt;
  const double arm = antenna_.x * antenna_.x + antenna_.y * antenna_.y;
  return Prior::Position{fix_.position, fix_.variance_x + arm, fix_.variance_y + arm, fix_.covariance_xy};
}

fusion::Doubt FixSource::doubt() const {
  return {0, Reason::none, model::kLastingFixShare * std::sqrt(covariance_.trace() / 2)};
}

}  // namespace cairn
