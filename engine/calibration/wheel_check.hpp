#pragma once

#include <algorithm>

#include "engine/setup_constants.hpp"
#include "engine/geometry/pose_fix.hpp"

namespace cairn {

/// Whether the odometry has stopped being a guide, by how the scans say that the robot moves. One match cannot decide
/// it, since after a kidnap two scans may fit by chance.
class WheelCheck {
 public:
  /// One motion, as the scans and the odometry have it.
  void add(const PoseFix& by_scans, const GaussianPose& by_odometry) {
    const double most = -std::log(model::kSpoiltPair);
    const Eigen::Matrix3d information = widened(by_scans, by_odometry.covariance).information;
    const auto misfit = [&](const Pose2& a, const Pose2& b) { return difference(a, b).dot(information * difference(a, b)) / 2; };
    // To agree is worth only as much as failed odometry would have shown, which is nothing while the robot stands.
    const double if_failed = std::min(most, std::max(misfit(by_scans.mean, {}), misfit(by_odometry.mean, {})));
    log_odds_ += std::clamp(misfit(by_scans.mean, by_odometry.mean) - if_failed, -most, most);
    log_odds_ = std::clamp(log_odds_, std::log(model::kSlip), -std::log(model::kSlip));
  }

  bool has_failed() const { return log_odds_ > 0; }
  bool is_beyond_doubt() const { return log_odds_ <= std::log(model::kSlip); }
  void forget() { *this = {}; }

 private:
  double log_odds_ = std::log(model::kSlip);
};

}  // namespace cairn
