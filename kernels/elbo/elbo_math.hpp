#pragma once

#include "kernels/runtime/stream.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn::kernels {

/// For x > 0, by its recurrence and then its asymptotic series.
CAIRN_HOST_DEVICE float digamma(float x) {
  float sum = 0;
  for (int i = 0; i < 6; ++i) sum -= 1 / (x + static_cast<float>(i));
  const float inverse = 1 / (x + 6);
  return sum + logf(x + 6) - inverse * (0.5F + inverse * (1.0F / 12 - inverse * inverse / 120));
}

struct ElboOptions {
  float max_error;          ///< Metres. A landmark that moved is anywhere in a ball of this radius.
  bool variational = true;  ///< Otherwise the weights use the consistency's mean alone.
  bool max_mixture = true;  ///< Otherwise nothing is rejected.
};

/// The observations of one object from one frame.
struct ElboGroup {
  Rigid3 T_world_camera;
  float alpha, beta;     ///< Of the object's consistency.
  float added_variance;  ///< Square metres, while the pose is still in doubt.
  int first, count;
};

/// The observations are arrays of these, each `stride` long.
enum ElboColumn { kSeenX, kSeenY, kSeenZ, kLandmarkX, kLandmarkY, kLandmarkZ, kVariance, kElboColumns };

struct ElboSums {
  float weight, accepted;
  float log_error;  ///< Summed. A geometric mean shrugs off a few wrong matches.
};

/// Log odds of a still landmark against a moved one, but for the Gaussian's -(3 ln variance + error^2 / variance) / 2.
struct ElboOdds {
  float weighing, deciding;
};

CAIRN_HOST_DEVICE ElboOdds prior_odds(const ElboGroup& group, const ElboOptions& options) {
  constexpr float kLogConstants = -1.3244036F;  // Of the ball's 4 pi / 3 over the Gaussian's (2 pi)^1.5.
  const float densities = kLogConstants + 3 * logf(options.max_error);
  const float of_means = logf(group.alpha / group.beta);
  return {densities + (options.variational ? digamma(group.alpha) - digamma(group.beta) : of_means),
          options.max_mixture ? densities + of_means : INFINITY};
}

inline constexpr float kLeastSquaredError = 1e-8F;

/// All pointers are on the device.
struct ElboPlan {
  const ElboGroup* groups;
  const float* columns;
  float* weights;  ///< 0 for what the max-mixture rejects.
  ElboSums* sums;
  int group_count, stride;
  ElboOptions options;
};

namespace cpu {
void weigh_landmarks(const Stream& stream, const ElboPlan& plan);
}  // namespace cpu
namespace gpu {
void weigh_landmarks(const Stream& stream, const ElboPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
