// The paper's observation update: only the cells that dithering picked are scored, at every heading. Their likelihoods
// are divided by their belief-weighted mean, so the samples trade belief among themselves and the rest is untouched.
#pragma once

#include <cmath>

#include "kernels/scan/dither_math.hpp"
#include "kernels/scan/score_math.hpp"

namespace cairn::kernels {

struct SampledState {
  float belief;  ///< 0 for a state at the floor, which is not scored.
  float score;
};

struct SampleFactors {
  float best_score;
  float sampled;    ///< Multiplies a sample's belief and its likelihood relative to the best score's.
  float unsampled;  ///< Multiplies every other state.
};

/// Over the scored states: the sums of belief and of belief times relative likelihood, and the largest such product.
struct SampleSums {
  float prior, posterior, peak;

  CAIRN_HOST_DEVICE SampleSums operator+(const SampleSums& other) const {
    return {prior + other.prior, posterior + other.posterior, larger(peak, other.peak)};
  }

  CAIRN_HOST_DEVICE SampleFactors factors(float best_score, float old_peak) const {
    const float neutral = posterior > 0 ? prior / posterior : 1;
    const float new_peak = larger(old_peak, neutral * peak);
    const float scale = new_peak > 0 ? kPeakValue / new_peak : 0;
    return {best_score, neutral * scale, scale};
  }
};

struct SamplesPlan {
  ScanView scan;
  DitherPlan picks;
  SampledState* states;  ///< [sample][heading], on the device.
  SampleFactors* factors;

  CAIRN_HOST_DEVICE int sample_count() const { return smaller(picks.totals->count, picks.capacity); }

  CAIRN_HOST_DEVICE float relative_posterior(const SampledState& state, float best_score) const {
    return state.belief * exp2f(larger(scan.gain * (state.score - best_score), kNegligibleLog2));
  }
};

namespace cpu {
void score_samples(const Stream& stream, const TensorView& tensor, const SamplesPlan& plan);
}
namespace gpu {
void score_samples(const Stream& stream, const TensorView& tensor, const SamplesPlan& plan);
}

}  // namespace cairn::kernels
