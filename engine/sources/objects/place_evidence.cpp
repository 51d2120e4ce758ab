#include "engine/sources/objects/place_evidence.hpp"

#include <Eigen/LU>

namespace cairn {
namespace {

/// A placement that has fallen this far behind its own best is not followed further.
constexpr double kMostBehind = 16;
/// A stale map can only be told from chance with good odometry, so the other pairs are not worth trying.
constexpr std::array<PlaceEvidence::Assumption, 7> kAssumptions{
    {{0.8, 0}, {0.8, 1}, {0.5, 1}, {0.8, 3}, {0.35, 3}, {0.6, 4}, {0.2, 4}}};

}  // namespace

PlaceEvidence::Filter PlaceEvidence::filter_at(const Pose2& placement, const Sighting& start) const {
  const double sigma = model_.sigma(start);
  return {placement,
          {start.object.x, start.object.y},
          start.when,
          round_covariance(1.6 * sigma, std::max(0.02, sigma / (4 * model_.map().spacing())))};
}

GaussianPose PlaceEvidence::robot(const Pose2& T_map_odom, const Pose2& T_odom_robot) const {
  return {T_map_odom * T_odom_robot, filter_at(T_map_odom, run_.sightings.back()).covariance};
}

double PlaceEvidence::absorb(Filter& filter, const Sighting& sighting, const Assumption& assumption) const {
  const OdometryOptions& noise = odometry_.kinds[assumption.odometry_kind];
  const double metres = std::abs(sighting.when.metres - filter.when.metres);
  const double radians = std::abs(sighting.when.radians - filter.when.radians);
  const Point2 from = filter.T_map_odom * filter.pivot;
  const Point2 to = filter.T_map_odom * Point2{sighting.object.x, sighting.object.y};
  Eigen::Matrix3d lever = Eigen::Matrix3d::Identity();
  lever(0, 2) = from.y - to.y;
  lever(1, 2) = to.x - from.x;
  const double position =
      std::pow(noise.along_noise, 2) * metres + std::pow(noise.position_noise_per_turn, 2) * radians;
  const double heading =
      std::pow(noise.heading_noise_per_metre, 2) * metres + std::pow(noise.heading_noise_per_turn, 2) * radians;
  filter.covariance = lever * filter.covariance * lever.transpose();
  filter.covariance.diagonal() += Eigen::Vector3d(position, position, heading);
  filter.pivot = {sighting.object.x, sighting.object.y};
  filter.when = sighting.when;
  const Explanation found = model_.explain(sighting, to, filter.covariance.topLeftCorner<2, 2>(), assumption.unmoved);
  if (found.count == 0) return std::log(found.unmapped);

  // Probabilistic data association: one update by the mean over what the sighting may be.
  const Explanation::Mean mean = found.mean();
  const Eigen::Matrix2d spread = filter.covariance.topLeftCorner<2, 2>() + found.variance * Eigen::Matrix2d::Identity();
  const Eigen::Matrix<double, 3, 2> gain = filter.covariance.leftCols<2>() * spread.inverse();
  filter.covariance +=
      gain * (mean.spread - mean.offset * mean.offset.transpose() - mean.matched * spread) * gain.transpose();
  const Eigen::Vector3d change = gain * mean.offset;
  filter.T_map_odom = Pose2{to.x + change.x(), to.y + change.y(), filter.T_map_odom.yaw + change.z()} *
                      Pose2{-filter.pivot.x, -filter.pivot.y, 0};
  return std::log(mean.ratio);
}

PlaceEvidence::Verdict PlaceEvidence::judge(Filter& filter, std::size_t count, const Assumption& assumption) const {
  Verdict verdict{0, assumption, 0, filter.T_map_odom, filter.T_map_odom};
  Filter at_best = filter;
  double total = 0;
  for (std::size_t age = 0; age < std::min(count, run_.sightings.size()); ++age) {
    const std::size_t index = run_.sightings.size() - 1 - age;
    total += absorb(filter, run_.sightings[index], assumption);
    if (age < kRecentSightings) verdict.T_map_odom_earlier = filter.T_map_odom;
    const double score = total - run_.tolls[index];
    if (score < verdict.score - kMostBehind) break;
    if (score <= verdict.score) continue;
    verdict.score = score;
    verdict.run = age + 1;
    at_best = filter;
  }
  filter = at_best;
  return verdict;
}

PlaceEvidence::Verdict PlaceEvidence::judge(const Pose2& T_map_odom, std::size_t count) const {
  Verdict best{-HUGE_VAL, {}, 0, {}, {}};
  for (const Assumption& assumption : kAssumptions) {
    Filter filter = filter_at(T_map_odom, run_.sightings.back());
    const Verdict verdict = judge(filter, count, assumption);
    if (verdict.score > best.score) best = verdict;
  }
  return best;
}

PlaceEvidence::Verdict PlaceEvidence::refine(const Pose2& T_map_odom) const {
  const std::deque<Sighting>& sightings = run_.sightings;
  const Verdict first = judge(T_map_odom, sightings.size());
  Filter back = filter_at(T_map_odom, sightings.back());
  judge(back, sightings.size(), first.assumption);
  const std::size_t oldest = sightings.size() - std::max<std::size_t>(first.run, 1);
  Filter forward = filter_at(back.T_map_odom, sightings[oldest]);
  for (std::size_t i = oldest; i < sightings.size(); ++i) absorb(forward, sightings[i], first.assumption);
  const Verdict second = judge(forward.T_map_odom, sightings.size());
  // The refined placement is the better one unless it has slipped to another place altogether.
  return second.score > first.score - 3 ? second : first;
}

}  // namespace cairn
