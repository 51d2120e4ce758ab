#include "engine/calibration/wheel_check.hpp"

#include <algorithm>

namespace cairn {

void WheelCheck::add(const PoseFix& by_scans, const GaussianPose& by_odometry, double weight) {
  const double most = -std::log(model::kSpoiltPair);
  const Eigen::Matrix3d information = widened(by_scans, by_odometry.covariance).information;
  const auto misfit = [&](const Eigen::Vector3d& gap) { return gap.dot(information * gap) / 2; };
  const Eigen::Vector3d seen = difference(by_scans.mean, {});
  const Eigen::Vector3d reported = difference(by_odometry.mean, {});
  // To agree is worth only as much as failed odometry would have shown, which is nothing while the robot stands.
  const double if_failed = std::min(most, std::max(misfit(seen), misfit(reported)));

  // Wheels that slip report more than the robot does, in the same direction. That is a far narrower claim than having
  // failed in any way, so a gap that the odometry's noise could explain once can add up to it.
  const double grip =
      std::clamp(seen.dot(information * reported) / (2 * misfit(reported) + 1e-9), 0.0, model::kMostGrip);
  const double off_slipping = misfit(seen - grip * reported);
  const double if_slipping = off_slipping + std::log1p(model::kMostGrip * std::sqrt(misfit(reported) / M_PI));
  const double evidence = std::clamp(misfit(seen - reported) - std::min(if_failed, if_slipping), -most, most);

  // Scans that say more than the wheels, or the opposite, are likelier to be misled.
  const bool is_usual = is_still(by_odometry.mean) || off_slipping < most;
  has_moved_ = has_moved_ || !is_still(by_odometry.mean);
  const double share = evidence > 0 && has_moved_ ? weight * (is_usual ? 1 : model::kWeakEvidence) : 1;
  log_odds_ = std::clamp(log_odds_ + share * evidence, std::log(model::kSlip), most);
}

}  // namespace cairn
