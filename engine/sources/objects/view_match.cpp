#include "engine/sources/objects/view_match.hpp"

#include "engine/method_constants.hpp"
#include "engine/sources/sighted_point.hpp"

namespace cairn {
namespace {

constexpr std::size_t kBeamWidth = 6;

/// One way of matching the objects so far.
struct Reading {
  GaussianPose pose;
  double weight;
  double matches;
};

void extend(const Reading& reading, const ObjectModel& model, const Sighting& sighting, const Point2& seen,
            std::vector<Reading>& next) {
  const SightedPoint point(reading.pose, seen);
  const Eigen::Matrix2d covariance = point.covariance();
  const Explanation found = model.explain(sighting, point.at(), covariance);
  const Explanation::Mean mean = found.mean();
  const Eigen::Matrix2d spread = covariance + found.variance * Eigen::Matrix2d::Identity();
  const double weight = reading.weight * mean.ratio;
  if (covariance.trace() < 2 * found.variance) {
    // Whether it matches makes little difference to the pose, so the two cases are taken together.
    next.push_back({point.robot_given(spread, mean.offset, (1 - mean.matched * mean.matched) * spread), weight,
                    reading.matches + mean.matched});
    return;
  }
  next.push_back({reading.pose, weight * (1 - mean.matched), reading.matches});
  for (std::size_t i = 0; i < found.count; ++i) {
    const Explanation::Candidate& candidate = found.candidates[i];
    next.push_back({point.robot_given(spread, candidate.offset),
                    weight * (1 - mean.matched) * candidate.ratio / found.unmapped, reading.matches + 1});
  }
}

}  // namespace

fusion::Support match_view(const ObjectModel& model, const std::vector<Sighting>& sightings, const Pose2& T_odom_robot,
                           const GaussianPose& prior) {
  const Pose2 T_robot_odom = T_odom_robot.inverse();
  std::vector<Reading> beam{{prior, 1, 0}};
  std::vector<Reading> next;
  double log_ratio = 0;
  for (const Sighting& sighting : sightings) {
    next.clear();
    double before = 0;
    for (const Reading& reading : beam) {
      before += reading.weight;
      extend(reading, model, sighting, T_robot_odom * Point2{sighting.object.x, sighting.object.y}, next);
    }
    double after = 0;
    for (const Reading& reading : next) after += reading.weight;
    if (!sighting.is_counted) log_ratio += std::log(after / before);
    std::stable_sort(next.begin(), next.end(), [](const Reading& a, const Reading& b) { return a.weight > b.weight; });
    beam.clear();
    for (const Reading& reading : next) {
      if (beam.size() < kBeamWidth && reading.weight > 1e-4 * after)
        beam.push_back({reading.pose, reading.weight / after, reading.matches});
    }
  }
  // Something may stand in front of all that is mapped.
  fusion::Support support{std::log(std::exp(log_ratio) + model::kKidnap), std::nullopt};
  const Reading& best = beam.front();
  double agreeing = 0;
  for (const Reading& reading : beam)
    agreeing += is_near(reading.pose.mean, best.pose.mean, 2 * best.pose.position_sigma(), M_PI) ? reading.weight : 0;
  if (agreeing < 1 - model::kSpoiltView || best.matches < 1) return support;
  PoseFix fix = fix_between(prior, best.pose);
  fix.information *= std::min(1.0, model::kIndependentObjects / best.matches);
  support.match = fusion::Match{fused(prior, fix), fix};
  return support;
}

}  // namespace cairn
