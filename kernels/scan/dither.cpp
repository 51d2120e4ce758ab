#include "kernels/scan/dither.hpp"

#include <algorithm>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Ditherer::Ditherer(Stream& stream, int width, int height, int wanted)
    : stream_(stream),
      width_(width),
      height_(height),
      wanted_(wanted),
      totals_(stream, std::vector<SampleTotals>(1)),
      // A pick takes over half a sample's intensity, so there are fewer than twice as many as wanted.
      samples_(stream, 2 * static_cast<std::size_t>(wanted) + 1),
      sample_at_(stream, static_cast<std::size_t>(width) * height),
      row_errors_(stream, width) {
  if (width % 16 != 0) throw std::invalid_argument("a dithered image's width must be a multiple of 16");
}

DitherPlan Ditherer::pick(const Buffer<float>& image) {
  if (image.size() != sample_at_.size()) throw std::invalid_argument("the image is not the ditherer's size");
  totals_.zero(stream_);
  const DitherPlan plan{image.data(),   width_,          height_,           wanted_,           capacity(),
                        totals_.data(), samples_.data(), sample_at_.data(), row_errors_.data()};
  CAIRN_DISPATCH(dither, stream_, plan);
  return plan;
}

std::vector<int> Ditherer::download() const {
  std::vector<int> samples = samples_.download(stream_, std::min(totals_.download(stream_).front().count, capacity()));
  std::sort(samples.begin(), samples.end());
  return samples;
}

}  // namespace cairn::kernels
