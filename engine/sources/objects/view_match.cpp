#include "engine/sources/objects/view_match.hpp"

#include "engine/method_constants.hpp"

namespace cairn {
namespace {

kernels::Reading<double> reading_of(const GaussianPose& prior) {
  const auto& [x, y, yaw] = prior.mean;
  const Eigen::Matrix3d& of = prior.covariance;
  return {x, y, std::cos(yaw), std::sin(yaw), of(0, 0), of(0, 1), of(0, 2), of(1, 1), of(1, 2), of(2, 2), 1, 0};
}

fusion::Support support_of(const kernels::ViewVerdict& verdict, const GaussianPose& prior) {
  // Something may stand in front of all that is mapped.
  fusion::Support support{std::log(verdict.ratio + model::kKidnap), std::nullopt};
  const kernels::Reading<double>& best = verdict.best;
  if (verdict.agreeing < 1 - model::kSpoiltView || best.matches < 1) return support;
  GaussianPose pose{{best.x, best.y, std::atan2(best.sin, best.cos)}};
  pose.covariance << best.xx, best.xy, best.x_yaw, best.xy, best.yy, best.y_yaw, best.x_yaw, best.y_yaw, best.yaw_yaw;
  PoseFix fix = fix_between(prior, pose);
  fix.information *= std::min(1.0, model::kIndependentObjects / best.matches);
  support.match = fusion::Match{fused(prior, fix), fix};
  return support;
}

}  // namespace

std::vector<fusion::Support> match_view(kernels::ViewMatcher& matcher, const ObjectModel& model,
                                        const std::vector<Sighting>& sightings, const Pose2& T_odom_robot,
                                        const std::vector<fusion::Guess>& guesses) {
  const Pose2 T_robot_odom = T_odom_robot.inverse();
  std::vector<kernels::ViewSighting> view;
  view.reserve(sightings.size());
  for (const Sighting& sighting : sightings) {
    const Point2 seen = T_robot_odom * Point2{sighting.object.x, sighting.object.y};
    view.push_back({seen.x, seen.y, model.terms(sighting), !sighting.is_counted});
  }
  std::vector<kernels::Reading<double>> priors;
  priors.reserve(guesses.size());
  for (const fusion::Guess& guess : guesses) priors.push_back(reading_of(guess.prior));
  std::vector<fusion::Support> supports;
  supports.reserve(guesses.size());
  for (const kernels::ViewVerdict& verdict : matcher.match(view, priors))
    supports.push_back(support_of(verdict, guesses[supports.size()].prior));
  return supports;
}

}  // namespace cairn
