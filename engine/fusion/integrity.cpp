#include "engine/fusion/integrity.hpp"

#include <algorithm>

#include "engine/geometry/estimate_pose.hpp"

namespace cairn::fusion {
namespace {

/// A rival that faces another way is as far off as a point this many metres ahead of the robot.
constexpr double kLeverMetres = 1;
constexpr double kWorthListing = 1e-3;

/// A Gaussian position around a point `offset` metres from the best guess.
struct Spread {
  double probability, offset;
  std::array<double, 8> variances;  ///< Along evenly spaced directions of the whitened plane.

  Spread(const GaussianPose& pose, double share, double metres) : probability(share), offset(metres), variances() {
    const double major = std::max(std::pow(pose.position_sigma(), 2), 1e-12);
    const double minor = std::max(pose.covariance(0, 0) + pose.covariance(1, 1) - major, 1e-12);
#pragma GCC unroll 8  // The cosines are then constants.
    for (std::size_t i = 0; i < variances.size(); ++i) {
      const double along = std::cos(M_PI_2 * (static_cast<double>(i) + 0.5) / static_cast<double>(variances.size()));
      variances[i] = minor + (major - minor) * along * along;
    }
  }

  /// Exact at no offset, since the whitened radius is Rayleigh. Otherwise an upper bound.
  double beyond(double metres) const {
    const double left = std::max(0.0, metres - offset);
    if (left == 0) return probability;
    float sum = 0;
    for (const double variance : variances) sum += std::exp(static_cast<float>(-left * left / (2 * variance)));
    return probability * sum / static_cast<double>(variances.size());
  }
};

double radius_of(const std::vector<Spread>& spreads, double risk) {
  if (risk <= 0) return HUGE_VAL;
  double near = 0;
  double far = 0;
  for (const Spread& spread : spreads)
    far = std::max(far, spread.offset + 1.01 * std::sqrt(-2 * spread.variances.front() * std::log(risk)));
  constexpr double kPrecision = 1e-3;
  while (far - near > kPrecision * far + 1e-6) {
    const double middle = (near + far) / 2;
    double beyond = 0;
    for (const Spread& spread : spreads) beyond += spread.beyond(middle);
    (beyond > risk ? near : far) = middle;
  }
  return far;
}

double metres_from_best(const Belief& belief, const Belief::Place& place) {
  const Eigen::Vector3d gap = difference(place.pose.mean, belief.places.front().pose.mean);
  return std::hypot(std::hypot(gap.x(), gap.y()), place.rise) + kLeverMetres * std::abs(gap.z());
}

/// The probability of other places on the map.
double rivals_of(const Belief& belief, double distance) {
  double probability = belief.left_out;
  for (const Belief::Place& place : belief.places) {
    if (metres_from_best(belief, place) > distance) probability += place.probability;
  }
  return probability;
}

bool is_place_known(const Belief& belief, const TrustOptions& promise) {
  return !belief.places.empty() &&
         belief.elsewhere + belief.doubt.probability + rivals_of(belief, promise.metres()) <= promise.risk;
}

Reason kind_of_vagueness(const GaussianPose& pose) {
  constexpr double kMostOfTheVariance = 0.9;
  const double along = std::pow(pose.position_sigma(), 2) / (pose.covariance(0, 0) + pose.covariance(1, 1));
  return along > kMostOfTheVariance ? Reason::unobserved_direction : Reason::vague;
}

}  // namespace

double error_radius(const GaussianPose& pose, double risk) { return radius_of({{pose, 1, 0}}, risk); }

bool Integrity::knows_place(const Belief& belief) {
  const bool is_known = is_place_known(belief, promise_);
  was_known_ = was_known_ || is_known;
  return is_known;
}

Estimate Integrity::judge(const Belief& belief) const {
  if (belief.places.empty()) return {0, false, {}, 0, {}, State::searching, 0, {}, {}, {}};
  const GaussianPose& pose = belief.places.front().pose;
  Estimate estimate = with_pose(Estimate{}, pose, HUGE_VAL);
  estimate.probability = belief.places.front().probability;
  double anywhere = belief.elsewhere + belief.left_out + belief.doubt.probability;
  double nearby = 0;
  std::vector<Spread> spreads;
  for (const Belief::Place& candidate : belief.places) {
    const auto& [place, probability, rise] = candidate;
    const double offset = metres_from_best(belief, candidate);
    if (offset <= promise_.metres()) nearby += probability;
    if (probability > promise_.risk * kWorthListing) {
      spreads.emplace_back(GaussianPose{place.mean, place.covariance + round_covariance(belief.doubt.metres, 0)},
                           probability, offset);
    } else {
      anywhere += probability;
    }
    if (&place != &pose && probability >= kWorthListing) estimate.rivals.push_back({place.mean, probability});
  }
  estimate.error_bound = radius_of(spreads, promise_.risk - anywhere);

  const bool is_sharp = pose.position_sigma() <= promise_.max_position_sigma;
  if (estimate.error_bound <= promise_.metres() && is_sharp && nearby >= promise_.min_probability) {
    estimate.state = State::tracking;
    estimate.reason = Reason::none;
    return estimate;
  }
  const bool is_known = is_place_known(belief, promise_);
  estimate.state = was_known_ && !is_known ? State::lost : State::searching;
  const double rivals = rivals_of(belief, promise_.metres());
  if (is_known && (!is_sharp || error_radius(pose, promise_.risk / 2) > promise_.metres())) {
    estimate.reason = kind_of_vagueness(pose);
  } else if (belief.doubt.probability > std::max(rivals, belief.elsewhere)) {
    estimate.reason = belief.doubt.reason;
  } else if (rivals > belief.elsewhere) {
    estimate.reason = Reason::rival;
  } else {
    estimate.reason = belief.log_ratio < 0 || belief.elsewhere > 0.5 ? Reason::no_fit : Reason::little_evidence;
  }
  return estimate;
}

Estimate moved_to(Estimate estimate, const GaussianPose& pose, const TrustOptions& promise) {
  const bool was_tracking = estimate.state == State::tracking;
  const bool kept_promise = estimate.error_bound <= promise.metres();
  estimate.error_bound += error_radius(pose, promise.risk) - error_radius(pose_of(estimate), promise.risk);
  estimate = with_pose(std::move(estimate), pose, promise.max_position_sigma);
  if (was_tracking && kept_promise && estimate.error_bound > promise.metres()) estimate.state = State::searching;
  if (was_tracking && estimate.state != State::tracking) estimate.reason = kind_of_vagueness(pose);
  return estimate;
}

}  // namespace cairn::fusion
