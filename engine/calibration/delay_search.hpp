#pragma once

#include <functional>
#include <vector>

#include "engine/diagnosis.hpp"
#include "engine/geometry/pose_fix.hpp"

namespace cairn {

/// Tries every delay that a lidar's stamps might have. Only the right one gives the odometry the scans' changes of
/// speed and of turning. Arrival only says where to look.
class DelaySearch {
 public:
  /// The stamps are `expected` to be so many seconds late. `rival` is the delay at which they would have arrived at
  /// once.
  DelaySearch(double expected, std::optional<double> rival);

  /// `by_odometry` gives the same motion under any delay, and has the covariance `noise`.
  void add(const PoseFix& by_scans, const std::function<Pose2(double delay)>& by_odometry,
           const Eigen::Matrix3d& noise);

  /// The earliest that it tries, which needs the newest odometry.
  double least() const { return first_; }
  double likeliest() const;
  /// The probability that it is further than `seconds` from `delay`.
  double beyond(double delay, double seconds) const;
  /// The mean square of the way from `delay`.
  double variance_about(double delay) const;

 private:
  double delay_at(std::size_t index) const;
  void normalize();

  double first_;
  std::vector<double> log_prior_, log_likelihoods_, probabilities_;
};

}  // namespace cairn
