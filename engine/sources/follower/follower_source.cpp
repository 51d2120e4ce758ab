#include "engine/sources/follower/follower_source.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "engine/method_constants.hpp"

namespace cairn {
namespace {

constexpr double kSameRadians = 2 * model::kPlaceRadians;

}  // namespace

bool FollowerSource::observe(const fusion::Measurement& measurement) {
  const auto* followed = measurement.as<Followed>();
  if (followed == nullptr) return false;
  latest_ = *followed;
  view_ = {measurement.T_odom_robot, false, latest_.novelty};
  return true;
}

bool FollowerSource::is_same(const Pose2& a, const Pose2& b) const { return is_near(a, b, same_metres_, kSameRadians); }

bool FollowerSource::follows(const Pose2& pose) const { return latest_.pose && is_same(pose, latest_.pose->mean); }

/// Any one measurement may be spoilt, which bounds it both ways. The bound from above keeps the poses' differences.
double FollowerSource::bounded(double log_ratio, double best) const {
  const double against = std::exp(-best) + std::exp(-latest_.most_log_ratio) + model::kSpoiltMeasurement;
  return std::log(std::exp(log_ratio - best) / against + model::kSpoiltMeasurement);
}

std::vector<fusion::Support> FollowerSource::explain(const std::vector<fusion::Guess>& guesses) const {
  const double own = latest_.pose ? latest_.log_ratio(latest_.pose->mean) : -HUGE_VAL;
  double best = own;
  std::vector<fusion::Support> supports;
  supports.reserve(guesses.size());
  for (const fusion::Guess& guess : guesses) {
    if (follows(guess.start)) {
      // The method knows better than any odometry, so the hypothesis goes where it does.
      const PoseFix fix{latest_.pose.value().mean, (guess.prior.covariance / 100).inverse()};
      supports.push_back({own, fusion::Match{fused(guess.prior, fix), fix}});
    } else {
      supports.push_back({latest_.log_ratio(guess.start), std::nullopt});
    }
    best = std::max(best, supports.back().log_ratio);
  }
  for (fusion::Support& support : supports) support.log_ratio = bounded(support.log_ratio, best);
  return supports;
}

std::optional<fusion::Proposals> FollowerSource::propose(const fusion::Search& search) {
  const double own = latest_.pose ? latest_.log_ratio(latest_.pose->mean) : -HUGE_VAL;
  fusion::Proposals proposals;
  const auto add = [&](const Pose2& pose, double log_ratio) {
    const bool is_new = std::none_of(search.followed.begin(), search.followed.end(),
                                     [&](const Pose2& old) { return is_same(old, pose); });
    const bool is_expected = !latest_.expected || is_same(pose, *latest_.expected);
    proposals.finds.push_back(
        {{pose, round_covariance(model::kPlaceMetres, model::kPlaceRadians)},
         bounded(log_ratio, std::max(own, log_ratio)) + (is_expected ? 0 : std::log(model::kSearchedPlace)),
         is_new ? model::kSpoiltView : 0,
         0,
         0});
  };
  if (latest_.pose) add(latest_.pose->mean, own);
  if (latest_.expected && !follows(*latest_.expected)) add(*latest_.expected, latest_.log_ratio(*latest_.expected));
  proposals.same_metres = same_metres_;
  proposals.same_radians = kSameRadians;
  // The method has looked only where the robot was said to be, so its pose starts about as likely as not.
  proposals.log_density = HUGE_VAL;
  proposals.by_luck = 1;
  return proposals;
}

}  // namespace cairn
