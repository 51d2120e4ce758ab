#pragma once

#include <vector>

#include "kernels/runtime/buffer.hpp"
#include "kernels/scan/dither_math.hpp"

namespace cairn::kernels {

/// Picks about `wanted` pixels of an image on the device, as densely as it is bright, by Floyd-Steinberg dithering.
class Ditherer {
 public:
  /// `width` must be a multiple of 16.
  Ditherer(Stream& stream, int width, int height, int wanted);

  /// `image` holds values in [0, 1]. The picks stay on the device, where the returned plan points.
  DitherPlan pick(const Buffer<float>& image);

  /// The latest picks as pixel indices, in rising order.
  std::vector<int> download() const;

  int capacity() const { return static_cast<int>(samples_.size()); }

 private:
  Stream& stream_;
  int width_, height_, wanted_;
  Buffer<SampleTotals> totals_;
  Buffer<int> samples_, sample_at_, row_errors_;
};

}  // namespace cairn::kernels
