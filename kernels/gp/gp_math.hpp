#pragma once

#include <cmath>
#include <cstddef>

#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// The most samples in one neighbourhood.
inline constexpr int kMaxNeighbours = 160;
/// A query ignores samples from this squared distance on, where the kernel is 3e-4.
inline constexpr float kReachSquared = 16;

/// A pose in units of the length scales, with its heading as a point (u, v) on a circle. The product of a Gaussian
/// kernel in position and a periodic one in heading is then one Gaussian of the distance between two features.
struct alignas(16) Feature {
  float x, y, u, v;
};

CAIRN_HOST_DEVICE Feature operator-(const Feature& a, const Feature& b) {
  return {a.x - b.x, a.y - b.y, a.u - b.u, a.v - b.v};
}
CAIRN_HOST_DEVICE float squared_norm(const Feature& a) { return a.x * a.x + a.y * a.y + a.u * a.u + a.v * a.v; }

struct GpSample {
  Feature at;
  float value;   ///< A logit.
  float weight;  ///< How many coincident samples it stands for.
};

struct GpModel {
  float prior_mean;  ///< A logit.
  float noise;       ///< The variance of a sample of weight 1, over the kernel's scale.
};

struct alignas(16) GpResult {
  Feature gradient;  ///< Of the likelihood.
  float likelihood, mean, variance, density;
};

/// What a query needs of a sample besides its feature: its share of the solved system, and its weight.
struct alignas(8) GpTerm {
  float solved, weight;
};

/// The factored neighbourhoods on the device, kMaxNeighbours apart.
struct GpBankView {
  Feature* features;
  GpTerm* terms;
  int* counts;
  GpModel model;
};

/// Neighbourhoods to factor, on the device. Each is padded to `size` samples with weights of 0.
struct GpBatch {
  const GpSample* samples;
  const int *slots, *counts;
  int neighbourhoods, size;
};

/// Sums over a neighbourhood of solved * k and of weight * sqrt(k), and of each times (query - sample). The variance's
/// kernel is sqrt(k), which is wider than the mean's and costs no second exponential.
struct GpSums {
  float mean, density;
  Feature mean_moment, density_moment;
};

inline constexpr float kPiOver8 = 0.39269908F;

CAIRN_HOST_DEVICE float variance_of(float density) { return 1 / (density + 1e-6F); }
CAIRN_HOST_DEVICE float damping_of(float density) { return 1 / sqrtf(1 + kPiOver8 * variance_of(density)); }

/// The mean, flattened towards the prior by the variance.
CAIRN_HOST_DEVICE float logit_of(float mean, float density, const GpModel& model) {
  return model.prior_mean + damping_of(density) * mean;
}

/// `odds` is the exponential of the logit, which each back end has its own way to.
CAIRN_HOST_DEVICE GpResult classify(const GpSums& sums, float odds, const GpModel& model) {
  const float variance = variance_of(sums.density);
  const float damping = damping_of(sums.density);
  const float likelihood = 1 - 1 / (1 + odds);
  const float slope = likelihood * (1 - likelihood);
  const float a = -slope * damping;
  const float b = 0.25F * a * sums.mean * kPiOver8 * (damping * variance) * (damping * variance);
  const Feature& m = sums.mean_moment;
  const Feature& d = sums.density_moment;
  return {{a * m.x + b * d.x, a * m.y + b * d.y, a * m.u + b * d.u, a * m.v + b * d.v},
          likelihood,
          model.prior_mean + sums.mean,
          variance,
          sums.density};
}

// `factor_neighbourhoods` solves each neighbourhood's system and stores it in its slot.
// `evaluate_queries` answers each query from the neighbourhood in its slot.
namespace cpu {
void factor_neighbourhoods(const Stream& stream, const GpBankView& bank, const GpBatch& batch);
void evaluate_queries(const Stream& stream, const GpBankView& bank, const Feature* queries, const int* slots, int count,
                      GpResult* results);
}  // namespace cpu
namespace gpu {
class Blas;
void factor_neighbourhoods(const Stream& stream, Blas& blas, const GpBankView& bank, const GpBatch& batch,
                           int* failures);
void evaluate_queries(const Stream& stream, const GpBankView& bank, const Feature* queries, const int* slots, int count,
                      GpResult* results);
}  // namespace gpu

}  // namespace cairn::kernels
