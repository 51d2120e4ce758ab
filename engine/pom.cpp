#include "engine/pom.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "kernels/runtime/error.hpp"

namespace cairn {

std::size_t Pom::sample_count() const {
  std::size_t count = 0;
  for (const auto& [label, layer] : layers) count += layer.samples.size();
  return count;
}

void Pom::validate() const {
  if (layers.empty() || layers.size() > kMaxClasses || sample_count() > kMaxSamples) {
    throw InputError(
        fmt::format("the map has {} classes and {} samples; it needs 1 to {} classes and at most {} samples",
                    layers.size(), sample_count(), kMaxClasses, kMaxSamples));
  }
  const auto is_valid = [](const PomSample& sample) {
    return std::abs(sample.x) + std::abs(sample.y) < 1e9 && std::hypot(sample.u, sample.v) < 1.01 &&
           std::abs(sample.value) < 100 && sample.weight > 1e-6 && sample.weight < 1e6;
  };
  for (const auto& [label, layer] : layers) {
    const bool has_scales =
        layer.length_scale >= 0.05 && layer.length_scale <= 10 && layer.symmetry >= 0 && layer.symmetry <= 64;
    if (!has_scales || !std::all_of(layer.samples.begin(), layer.samples.end(), is_valid))
      throw InputError("the map has a scale or a sample that is out of range");
  }
}

}  // namespace cairn
