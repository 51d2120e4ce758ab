// Floyd-Steinberg dithering in fixed point. Integer errors add up the same in any order, so the GPU's wavefront picks
// exactly the cells that the serial algorithm does.
#pragma once

#include <cstdint>

#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// The intensity that is worth one sample.
inline constexpr int kOneSample = 1 << 16;
inline constexpr int kNoSample = -1;

struct SampleTotals {
  unsigned long long weight;  ///< The sum of the image's quantized pixels.
  int count;                  ///< Cells picked, which may exceed the capacity.
};

/// All pointers are on the device.
struct DitherPlan {
  const float* image;  ///< In [0, 1].
  int width, height;   ///< The width is a multiple of 16.
  int wanted, capacity;
  SampleTotals* totals;  ///< Starts at 0.
  int* samples;          ///< The picked pixels' indices, in no particular order.
  int* sample_at;        ///< For each pixel, its place in `samples` or kNoSample.
  int* row_errors;       ///< `width` integers of scratch.

  CAIRN_HOST_DEVICE float intensity_per_weight() const {
    return totals->weight == 0 ? 0 : static_cast<float>(wanted) * kOneSample / static_cast<float>(totals->weight);
  }
};

/// Scaling by a power of two is exact, so every back end truncates the same number.
CAIRN_HOST_DEVICE int quantized(float pixel) { return static_cast<int>(pixel * kOneSample); }

/// A cell can be picked only once, so the excess of a sharp peak is dropped rather than smeared down the image.
CAIRN_HOST_DEVICE int intensity(float pixel, float per_weight) {
  return static_cast<int>(smaller(static_cast<float>(quantized(pixel)) * per_weight, float{kOneSample}));
}

/// Sixteen times the error that a pixel takes from the three above it.
CAIRN_HOST_DEVICE int inherited(int above_left, int above, int above_right) {
  return above_left + 5 * above + 3 * above_right;
}

/// Decides one pixel. `error` comes in as its left neighbour's and leaves as its own.
CAIRN_HOST_DEVICE bool picks(int pixel_intensity, int from_above, int& error) {
  const int value = pixel_intensity + ((from_above + 7 * error + 8) >> 4);
  const bool picked = value > kOneSample / 2;
  error = picked ? value - kOneSample : value;
  return picked;
}

namespace cpu {
void dither(const Stream& stream, const DitherPlan& plan);
}
namespace gpu {
void dither(const Stream& stream, const DitherPlan& plan);
}

}  // namespace cairn::kernels
