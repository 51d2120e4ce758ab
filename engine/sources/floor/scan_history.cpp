#include "engine/sources/floor/scan_history.hpp"

#include <algorithm>
#include <utility>

#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

// These only bound the work.
constexpr double kStoredNovelty = 0.3;
constexpr std::size_t kStoredScans = 24;
constexpr double kHopeless = 30;  // Nats behind.

}  // namespace

void ScanHistory::add(const Pose2& T_odom_robot, const Beams& matched, double novelty) {
  if ((unstored_novelty_ += novelty) < kStoredNovelty) return;
  scans_.push_front({T_odom_robot, matched, std::exchange(unstored_novelty_, 0)});
  if (scans_.size() > kStoredScans) scans_.pop_back();
}

std::vector<double> ScanHistory::replay(std::vector<GaussianPose> places, Pose2 T_odom_robot,
                                        const OdometryOptions& noise, const Explain& explain) const {
  std::vector<double> gains(places.size());
  std::vector<double> sums(places.size());
  double most_of_first = 0;
  for (const Entry& scan : scans_) {
    const GaussianPose back =
        with_noise(between(std::exchange(T_odom_robot, scan.T_odom_robot), scan.T_odom_robot), noise);
    std::vector<std::size_t> alive;
    std::vector<fusion::Guess> guesses;
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (sums[i] < sums[0] - kHopeless) continue;
      places[i] = places[i] * back;
      alive.push_back(i);
      guesses.push_back({places[i], places[i].mean});
    }
    if (alive.size() < 2) break;
    const std::vector<fusion::Support> supports = explain(contour_of(scan.beams), guesses);
    for (std::size_t k = 0; k < alive.size(); ++k) {
      sums[alive[k]] += scan.novelty * supports[k].log_ratio;
      if (supports[k].log_ratio > 0) places[alive[k]] = supports[k].match.value().pose;
    }
    if (sums[0] <= most_of_first) continue;
    most_of_first = sums[0];
    for (const std::size_t i : alive) gains[i] = sums[i] - sums[0];
  }
  return gains;
}

}  // namespace cairn
