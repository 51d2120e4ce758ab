// The paper's observation update: only the cells that dithering picked are scored, at every heading. The other states
// keep their odds among themselves, and get the mean likelihood of the samples that stand for them. A cell picked with
// probability p stands for (1 - p) / p that were not, so a peak that is sure to be picked lends them nothing.
#pragma once

#include <cmath>

#include "kernels/scan/dither_math.hpp"
#include "kernels/scan/score_math.hpp"

namespace cairn::kernels {

struct SampledState {
  float belief;  ///< 0 for a state at the floor, which is not scored.
  float score;
  float stands_for;
};

struct SampleFactors {
  float best_score;
  float sampled;    ///< Multiplies a sample's belief and its likelihood relative to the best score's.
  float unsampled;  ///< Multiplies every other state.
};

/// Over the scored states: the sums of belief and of belief times relative likelihood, both weighted by `stands_for`,
/// and the largest such product.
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

  CAIRN_HOST_DEVICE float stands_for(int sample) const {
    const int chance = intensity(picks.image[picks.samples[sample]], picks.intensity_per_weight());
    return static_cast<float>(kOneSample + 1 - chance) / static_cast<float>(chance + 1);  // Never 0 nor infinite.
  }

  CAIRN_HOST_DEVICE SampleSums sums_of(const SampledState& state, float best_score) const {
    const float posterior = relative_posterior(state, best_score);
    return {state.stands_for * state.belief, state.stands_for * posterior, posterior};
  }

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
