#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// One heading's share of a step: a shift by whole cells, then a seven-point blur.
struct alignas(16) ChannelStep {
  float weight_x, weight_y;  ///< Of each of the two neighbours along that axis.
  float weight_diagonal;     ///< Of each of the two neighbours at +-(lean, 1).
  std::int8_t lean;          ///< 1 or -1.
  std::int8_t shift_x, shift_y;

  CAIRN_HOST_DEVICE float weight_centre() const { return 1 - 2 * (weight_x + weight_y + weight_diagonal); }
};

/// The activation of a wall cell. It takes the cell far below the cutoff, which saves the second mask.
inline constexpr float kWallActivation = 1e15F;

struct StepPlan {
  ChannelStep channels[kMaxHeadings];
  float weight_heading;  ///< Of each of the two neighbouring headings.
  double* log_scale;     ///< On the device: the sum of the logs of what the steps have divided the belief by.
  int* reached;          ///< On a GPU: room for a count and every tile.
  bool is_blurred;       ///< Otherwise the channels' weights are 0.
};

/// The blur whose second moments are those of the heading-aligned Gaussian, variances in cells squared. Sampling a
/// Gaussian narrower than a cell would lose nearly all its variance; matching moments keeps it, and repeated steps
/// converge to the Gaussian. Past a variance ratio of 5.8 the narrow axis widens, to keep the weights non-negative.
inline ChannelStep blur_weights(double along, double across, double cos_heading, double sin_heading) {
  const double xx = along * cos_heading * cos_heading + across * sin_heading * sin_heading;
  const double yy = along + across - xx;
  const double xy = (along - across) * cos_heading * sin_heading;
  ChannelStep step{};
  step.weight_x = static_cast<float>(larger(xx - std::abs(xy), 0.0) / 2);
  step.weight_y = static_cast<float>(larger(yy - std::abs(xy), 0.0) / 2);
  step.weight_diagonal = static_cast<float>(std::abs(xy) / 2);
  step.lean = xy < 0 ? -1 : 1;
  return step;
}

/// The bookkeeping that one thread does for a step.
CAIRN_HOST_DEVICE void begin_step(const TensorView& tensor, const StepPlan& plan) {
  *tensor.spare_peak = 0;
  if (*tensor.peak > 0) *plan.log_scale += logf(*tensor.peak / kPeakValue);
}

// Algorithm 1, fused: reads `tensor.layer` and writes `out`.
namespace cpu {
void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan);
}
namespace gpu {
void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan);
}

}  // namespace cairn::kernels
