// The search for one guess's match, for both back ends.
#pragma once

#include "kernels/walls/match_math.hpp"

namespace cairn::kernels {

inline constexpr int kMostSideSteps = 100;
inline constexpr int kMostGlances = 2 * kMostSideSteps + 1;

/// What the threads of one search share.
struct MatchState {
  MatchGuess guess;
  Symmetric3d prior_information;
  ScanMatch match;
  ScanVerdict verdict;
  bool goes_on;

  Placing placing;  ///< Of the match's mean, or when it is judged, of its peak.
  float sums[kPointSums];
  int buried;  ///< How many pieces lie well inside a wall.

  /// Poses are glanced at from `steps` before `middle` to `steps` after it.
  int steps;
  double middle;
  Placing placings[kMostGlances];
  float scores[kMostGlances];

  /// The least certain direction, the prior along it from the match, and what lies beside the posterior's peak there.
  Vec3d axis;
  double prior_mean, prior_variance, mean_beside, variance_beside;
};

CAIRN_HOST_DEVICE Placing placing_of(const Vec3d& pose) {
  const auto yaw = static_cast<float>(wrapped_angle(pose.z));
#ifdef __CUDA_ARCH__
  return {static_cast<float>(pose.x), static_cast<float>(pose.y), __cosf(yaw), __sinf(yaw)};
#else
  return {static_cast<float>(pose.x), static_cast<float>(pose.y), cosf(yaw), sinf(yaw)};
#endif
}

struct NormalEquations {
  Symmetric3d information;
  Vec3d gradient;

  CAIRN_HOST_DEVICE double along(const Vec3d& axis) const { return larger(inner(axis, information * axis), 1e-12); }

  /// Gives up this share of what they say along the axis.
  CAIRN_HOST_DEVICE void discount(const Vec3d& axis, double share) {
    const Vec3d pull = information * axis;
    const double rate = share / along(axis);
    gradient = gradient - rate * inner(axis, gradient) * pull;
    information = added(
        information,
        {pull.x * pull.x, pull.x * pull.y, pull.x * pull.z, pull.y * pull.y, pull.y * pull.z, pull.z * pull.z}, -rate);
  }
};

CAIRN_HOST_DEVICE NormalEquations equations_of(const float* sums, double weight, double normal_radians) {
  // More than the floats' rounding, which could otherwise leave an open direction with less than no information.
  constexpr double kRounding = 1e-6;
  const double slack = kRounding * (sums[kXX] + sums[kYY]);
  const Symmetric3d information{sums[kXX] + slack, sums[kXY],   sums[kXYaw],
                                sums[kYY] + slack, sums[kYYaw], sums[kYawYaw] * (1 + kRounding)};
  NormalEquations sum{added({}, information, weight), weight * Vec3d{sums[kPullX], sums[kPullY], sums[kPullYaw]}};
  // Noise in the scan's normals looks like information along a corridor, and so does a ragged wall in the plan. What
  // is real shows in both.
  const Vec3d strong = major_axis(sum.information);
  const Vec3d weak{-strong.y, strong.x, 0};
  const double agreed =
      sums[kSlopeXX] * weak.x * weak.x + sums[kSlopeXY] * weak.x * weak.y + sums[kSlopeYY] * weak.y * weak.y;
  const double real = weight * agreed - normal_radians * normal_radians * sum.along(strong);
  sum.discount(weak, 1 - clamped(real / sum.along(weak), 0.0, 1.0));
  return sum;
}

/// Robust Gauss-Newton on the distances from the points to the walls. For a prior that is wider than that reaches, it
/// also tries the headings, and the positions along the least certain direction. Directions that the scan leaves open
/// keep the prior's mean and variance, and a match that could as well be elsewhere along one stays that vague.
///
/// Every thread of a `Team` runs this together. The team does the loops over the scan:
/// - `alone(step)` runs a step once, and `each(count, step)` once for each index, with all threads waiting;
/// - `sum_points(depth, scale)` fills the state's sums;
/// - `glance(kind, depth)` scores its placings;
/// - `judge(is_thickened)` fills its verdict's likelihoods, and counts what is buried.
template <class Team>
class MatchSearch {
 public:
  CAIRN_HOST_DEVICE MatchSearch(const WallsPlan& plan, MatchState& state, const Team& team)
      : plan_(plan), state_(state), team_(team) {}

  CAIRN_HOST_DEVICE void run(int index) const {
    team_.alone([&] {
      state_.guess = plan_.guesses[index];
      state_.prior_information = inverse(state_.guess.covariance);
      state_.verdict = {};
    });
    for (int pass = 0; pass < 2; ++pass) {
      const bool is_thickened = plan_.is_thickened_first == (pass == 0);
      team_.alone([&] { state_.match = {state_.guess.start, {}, {}, {}, state_.guess.start}; });
      if (!plan_.stays) search(plan_.model->depth(is_thickened));
      team_.alone([&] {
        state_.verdict.matches[is_thickened ? 1 : 0] = state_.match;
        state_.verdict.is_made[is_thickened ? 1 : 0] = true;
        state_.placing = placing_of(state_.match.peak);
      });
      team_.judge(is_thickened);
      // The other depth is worth a match only where it disagrees with this one about the walls.
      const bool seems_thickened =
          static_cast<float>(state_.buried) > plan_.model->buried_share * static_cast<float>(plan_.scan->pieces);
      if (!plan_.stays && seems_thickened == is_thickened) break;
    }
    team_.alone([&] { plan_.verdicts[index] = state_.verdict; });
  }

 private:
  static constexpr float kWidestScale = 0.4F;  // Metres: how far a wall attracts a point at first.
  static constexpr int kScales = 3;
  static constexpr int kIterationsPerScale = 6;
  /// A prior that is no wider than this lies within the reach of Gauss-Newton.
  static constexpr double kBasinMetres = 0.12;
  static constexpr double kBasinRadians = 0.3;
  static constexpr double kSearchedSigmas = 3;
  static constexpr double kStepMetres = 0.1;
  static constexpr double kStepRadians = M_PI / 72;

  CAIRN_HOST_DEVICE void search(float depth) const {
    if (state_.guess.covariance.zz > kBasinRadians * kBasinRadians) turn_to_best_heading(depth);
    refine(depth);
    team_.alone([&] { choose_axis(); });
    if (!state_.goes_on) return;
    const Vec3d step = kStepMetres * state_.axis;
    glance_along(state_.match.peak + state_.middle * step, step, Glance::positions, depth);
    team_.alone([&] { read_profile(); });
    if (state_.goes_on) refine(depth);
    team_.alone([&] { widen_along_axis(); });
  }

  CAIRN_HOST_DEVICE void glance_along(const Vec3d& middle, const Vec3d& step, Glance kind, float depth) const {
    team_.each(2 * state_.steps + 1,
               [&](int i) { state_.placings[i] = placing_of(middle + (i - state_.steps) * step); });
    team_.glance(kind, depth);
  }

  CAIRN_HOST_DEVICE int best_glance() const {
    int best = 0;
    for (int i = 1; i <= 2 * state_.steps; ++i) best = state_.scores[i] > state_.scores[best] ? i : best;
    return best;
  }

  CAIRN_HOST_DEVICE void turn_to_best_heading(float depth) const {
    team_.alone([&] {
      state_.steps = static_cast<int>(smaller(kSearchedSigmas * sqrt(state_.guess.covariance.zz), M_PI) / kStepRadians);
    });
    glance_along(state_.match.mean, {0, 0, kStepRadians}, Glance::headings, depth);
    team_.alone([&] { state_.match.mean.z += (best_glance() - state_.steps) * kStepRadians; });
  }

  CAIRN_HOST_DEVICE void refine(float depth) const {
    team_.alone([&] { state_.placing = placing_of(state_.match.mean); });
    for (int level = 0; level < kScales; ++level) {
      const float wide = level + 1 < kScales ? kWidestScale / static_cast<float>(1 << level) : 0;
      const float scale = larger(wide, plan_.model->finest_scale);
      for (int iteration = 0; iteration < kIterationsPerScale; ++iteration) {
        team_.sum_points(depth, scale);
        team_.alone([&] { take_step(scale); });
        if (!state_.goes_on) break;
      }
    }
    team_.alone([&] {
      // At the optimum the scan pulls as hard as the prior does. Where it is vaguer than this, it is not asked how far.
      const Symmetric3d least{1, 0, 0, 1, 0, 1};
      ScanMatch& match = state_.match;
      match.peak = match.mean;
      match.alone = match.mean + inverse(added(match.information, least)) * pull_of_prior();
    });
  }

  CAIRN_HOST_DEVICE Vec3d pull_of_prior() const {
    return state_.prior_information * pose_difference(state_.match.mean, state_.guess.mean);
  }

  CAIRN_HOST_DEVICE void take_step(float scale) const {
    const float sigma = scale / 2;  // A wide scale must also pull weakly, or a rack in front of a wall drags the pose.
    const float share = smaller(1.0F, plan_.model->independent_beams / static_cast<float>(plan_.scan->points));
    const NormalEquations sum = equations_of(state_.sums, share / (sigma * sigma), plan_.model->normal_radians);
    ScanMatch& match = state_.match;
    match.information = sum.information;
    match.covariance = inverse(added(sum.information, state_.prior_information));
    const Vec3d step = match.covariance * (sum.gradient + pull_of_prior());
    match.mean = match.mean - step;
    state_.placing = placing_of(match.mean);
    state_.goes_on = sqrtf(static_cast<float>(step.x * step.x + step.y * step.y)) + 5 * fabs(step.z) >= 0.02F * scale;
  }

  /// The direction that would be least certain if the scan's information were only a hint.
  CAIRN_HOST_DEVICE void choose_axis() const {
    const double hint = 1 / plan_.model->independent_beams;
    state_.axis = major_axis(inverse(added(state_.prior_information, state_.match.information, hint)));
    state_.prior_variance = inner(state_.axis, state_.guess.covariance * state_.axis);
    state_.goes_on = state_.prior_variance > kBasinMetres * kBasinMetres;
    if (!state_.goes_on) return;
    state_.prior_mean = inner(state_.axis, state_.guess.mean - state_.match.peak);
    state_.middle = rint(state_.prior_mean / kStepMetres);
    const double steps = ceil(kSearchedSigmas * sqrt(state_.prior_variance) / kStepMetres);
    state_.steps = static_cast<int>(smaller<double>(steps, kMostSideSteps));
  }

  /// The posterior along the axis. The match goes on from its peak, if that is elsewhere.
  CAIRN_HOST_DEVICE void read_profile() const {
    const auto step = static_cast<float>(kStepMetres);
    const auto first = static_cast<float>((state_.middle - state_.steps) * kStepMetres - state_.prior_mean);
    const auto falloff = static_cast<float>(0.5 / state_.prior_variance);
    for (int i = 0; i <= 2 * state_.steps; ++i) {
      const float from_prior = first + static_cast<float>(i) * step;
      state_.scores[i] = plan_.model->rough_gain * state_.scores[i] - falloff * from_prior * from_prior;
    }
    const int best = best_glance();
    Vec3 moments{};
    for (int i = 0; i <= 2 * state_.steps; ++i) {
      const float gap = static_cast<float>(i - best) * step;
      const float beside = fabsf(gap) > static_cast<float>(kBasinMetres) ? gap : 0;
      moments = moments + expf(state_.scores[i] - state_.scores[best]) * Vec3{1, beside, beside * beside};
    }
    state_.mean_beside = moments.y / moments.x;
    state_.variance_beside = moments.z / moments.x - state_.mean_beside * state_.mean_beside;
    const double peak = (state_.middle + best - state_.steps) * kStepMetres;
    state_.goes_on = fabs(peak) > kBasinMetres;
    if (state_.goes_on) state_.match.mean = state_.match.peak + peak * state_.axis;
  }

  /// Adds the noise along the axis that leaves the posterior with the profile's variance.
  CAIRN_HOST_DEVICE void widen_along_axis() const {
    ScanMatch& match = state_.match;
    const Vec3d axis = state_.axis;
    if (state_.variance_beside <= inner(axis, match.covariance * axis)) return;
    const double noise = 1 / larger(1 / state_.variance_beside - 1 / state_.prior_variance, 1e-6);
    NormalEquations sum{match.information, {}};
    sum.discount(axis, 1 - 1 / (1 + noise * sum.along(axis)));
    match = {match.peak + state_.mean_beside * axis, inverse(added(state_.prior_information, sum.information)),
             match.peak, sum.information, match.peak};
  }

  const WallsPlan& plan_;
  MatchState& state_;
  Team team_;
};

}  // namespace cairn::kernels
