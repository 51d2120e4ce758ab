#include <algorithm>
#include <numeric>
#include <vector>

#include "kernels/scan/dither_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/scan/dither_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/belief/brick_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

HWY_INLINE hn::Vec<Ints> load_quantized(const float* pixels) {
  return hn::ConvertTo(Ints(), hn::LoadU(Floats(), pixels) * all(kOneSample));
}

std::uint64_t row_weight(const float* pixels, int width) {
  constexpr int kRun = 1 << 14;  // Few enough pixels for their sum to fit an int.
  std::uint64_t weight = 0;
  for (int first = 0; first < width; first += kRun) {
    auto sum = hn::Zero(Ints());
    for (int x = first; x < std::min(first + kRun, width); x += kLanes) sum = sum + load_quantized(pixels + x);
    weight += hn::GetLane(hn::SumOfLanes(Ints(), sum));
  }
  return weight;
}

/// Only the error passed along a row is serial. What a row takes from the one above is vectorized.
void dither_rows(const Stream& stream, const DitherPlan& plan) {
  const std::ptrdiff_t width = plan.width;
  std::vector<std::uint64_t> weights(plan.height);
  parallel_for(stream, plan.height, 64, [&](int y) {
    weights[y] = row_weight(plan.image + y * width, plan.width);
    std::fill_n(plan.sample_at + y * width, width, kNoSample);
  });
  plan.totals->weight = std::accumulate(weights.begin(), weights.end(), std::uint64_t{0});
  const Vector per_weight = all(plan.intensity_per_weight());

  std::vector<int> errors(width + 2);  // With a zero at each end.
  std::vector<int> intensities(width);
  std::vector<int> from_above(width);
  bool any_error = false;
  for (int y = 0; y < plan.height; ++y) {
    if (weights[y] == 0 && !any_error) continue;
    for (int x = 0; x < width; x += kLanes) {
      const Vector weight = hn::ConvertTo(Floats(), load_quantized(plan.image + y * width + x));
      hn::StoreU(hn::ConvertTo(Ints(), hn::Min(weight * per_weight, all(kOneSample))), Ints(), &intensities[x]);
      const auto above = [&](int dx, int share) {
        return hn::LoadU(Ints(), &errors[x + 1 + dx]) * hn::Set(Ints(), share);
      };
      hn::StoreU(above(-1, 1) + above(0, 5) + above(1, 3), Ints(), &from_above[x]);
    }
    any_error = false;
    for (int x = 0, error = 0; x < width; ++x) {
      if (picks(intensities[x], from_above[x], error) && plan.totals->count++ < plan.capacity) {
        plan.samples[plan.totals->count - 1] = y * plan.width + x;
        plan.sample_at[y * width + x] = plan.totals->count - 1;
      }
      errors[x + 1] = error;
      any_error |= error != 0;
    }
  }
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {
HWY_EXPORT(dither_rows);
void dither(const Stream& stream, const DitherPlan& plan) { HWY_DYNAMIC_DISPATCH(dither_rows)(stream, plan); }
}  // namespace cairn::kernels::cpu
#endif
