#include "engine/calibration/mount_check.hpp"

#include <algorithm>

#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

const double kSurest = -std::log(model::kUnseenKidnap);

double log_fit(double squared_sigmas) { return std::log(std::exp(-squared_sigmas / 2) + model::kSpoiltPair); }

}  // namespace

void MountCheck::add(const PoseFix& by_scans, const GaussianPose& by_odometry) {
  const Pose2& odometry = by_odometry.mean;
  const Eigen::Matrix3d information =
      widened(by_scans, by_odometry.covariance + round_covariance(model::kMountMetres * odometry.yaw, 0)).information;
  const double turn_information = 1 / fused({{}, round_covariance(1, 1)}, PoseFix{{}, information}).covariance(2, 2);
  mirrored_log_ratio_ += log_fit(turn_information * std::pow(wrap_angle(by_scans.mean.yaw + odometry.yaw), 2)) -
                         log_fit(turn_information * std::pow(wrap_angle(by_scans.mean.yaw - odometry.yaw), 2));
  mirrored_log_ratio_ = std::clamp(mirrored_log_ratio_, -2 * kSurest, 2 * kSurest);
  const double side = is_mirrored() ? -1 : 1;
  for (int i = 0; i < kDirections; ++i) {
    const Point2 step = Pose2{0, 0, 2 * M_PI * i / kDirections} * Point2{odometry.x, odometry.y};
    const Eigen::Vector3d gap(by_scans.mean.x - step.x, by_scans.mean.y - side * step.y, 0);
    log_likelihoods_[i] += log_fit(gap.dot(information * gap));
  }
  const double best = *std::max_element(log_likelihoods_.begin(), log_likelihoods_.end());
  for (double& log_likelihood : log_likelihoods_) log_likelihood = std::max(log_likelihood - best, -kSurest);
}

double MountCheck::wrong(double prior) const {
  double right = 0;
  double odds = 0;
  for (int i = 0; i < kDirections; ++i) {
    const double likelihood = std::exp(log_likelihoods_[i]);
    if (std::abs(wrap_angle(2 * M_PI * i / kDirections)) < model::kGrossRadians) {
      right += likelihood * (i == 0 ? 1 : model::kUnstatedMountWrong);
    } else {
      odds += likelihood *
              (i % (kDirections / 4) == 0 ? model::kQuarterTurns / 3 : (1 - model::kQuarterTurns) / kDirections);
    }
  }
  odds = prior * odds / right + model::kUpsideDownUnstated * std::exp(mirrored_log_ratio_);
  return odds / (1 + odds);
}

double MountCheck::gross_slip() const {
  const auto* best = std::max_element(log_likelihoods_.begin(), log_likelihoods_.end());
  const double slip = wrap_angle(2 * M_PI * static_cast<double>(best - log_likelihoods_.begin()) / kDirections);
  return log_likelihoods_[0] < std::log(model::kStatedMountWrong) && std::abs(slip) > model::kGrossRadians ? slip : 0;
}

bool MountCheck::is_mirrored() const { return model::kUpsideDownUnstated * std::exp(mirrored_log_ratio_) > 1; }

}  // namespace cairn
