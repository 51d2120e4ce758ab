#pragma once

#include "kernels/elbo/elbo.hpp"

namespace cairn::testing {

/// The E-step for one group as the paper writes it, with densities and not their logs.
inline kernels::ElboSums naive_weigh(const kernels::ElboGroup& group,
                                     const std::vector<kernels::LandmarkObservation>& observations,
                                     const kernels::ElboOptions& options, std::vector<double>& weights) {
  const auto digamma = [](double x) { return (std::lgamma(x + 1e-5) - std::lgamma(x - 1e-5)) / 2e-5; };
  const double total = group.alpha + group.beta;
  const double mean = group.alpha / total;
  const double still = options.variational ? std::exp(digamma(group.alpha) - digamma(total)) : mean;
  const double moved = options.variational ? std::exp(digamma(group.beta) - digamma(total)) : 1 - mean;
  const double uniform = 3 / (4 * M_PI * std::pow(options.max_error, 3));
  kernels::ElboSums sums{};
  for (int i = group.first; i < group.first + group.count; ++i) {
    const kernels::Vec3 error = group.T_world_camera * observations[i].seen - observations[i].landmark;
    const double squared = dot(error, error);
    const double variance = 2 * (observations[i].variance + group.added_variance);
    const double gaussian = std::exp(-squared / variance) / (M_PI * variance * std::sqrt(M_PI * variance));
    const bool accepted = !options.max_mixture || mean * gaussian > (1 - mean) * uniform;
    weights[i] = accepted ? still * gaussian / (still * gaussian + moved * uniform) : 0;
    sums = {sums.weight + static_cast<float>(weights[i]), sums.accepted + (accepted ? 1.0F : 0.0F),
            sums.log_error + static_cast<float>(std::log(squared) / 2)};
  }
  return sums;
}

}  // namespace cairn::testing
