#include <cub/block/block_reduce.cuh>

#include "kernels/runtime/launch.cuh"
#include "kernels/scan/dither_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kSumThreads = 256;
constexpr int kPixelsPerThread = 8;
constexpr int kBandRows = 256;

/// Sums the image and clears `sample_at`, which leaves the wavefront only its few picks to write.
__global__ void __launch_bounds__(kSumThreads) weigh_image(const DitherPlan plan) {
  using SumOfBlock = cub::BlockReduce<int, kSumThreads>;
  __shared__ typename SumOfBlock::TempStorage scratch;
  int weight = 0;
  for (int i = 0; i < kPixelsPerThread; ++i) {
    const auto pixel = static_cast<int>((blockIdx.x * kPixelsPerThread + i) * kSumThreads + threadIdx.x);
    if (pixel >= plan.width * plan.height) break;
    weight += quantized(plan.image[pixel]);
    plan.sample_at[pixel] = kNoSample;
  }
  weight = SumOfBlock(scratch).Sum(weight);
  if (threadIdx.x == 0 && weight > 0) atomicAdd(&plan.totals->weight, static_cast<unsigned long long>(weight));
}

/// A thread walks each row of a band, two pixels behind the row above, whose errors it then needs no sooner than they
/// exist. The last row leaves its errors in `row_errors` for the next band.
__global__ void __launch_bounds__(kBandRows) dither_wavefront(const DitherPlan plan) {
  __shared__ int newest[2][kBandRows];
  const int row = static_cast<int>(threadIdx.x);
  const float per_weight = plan.intensity_per_weight();
  for (int top = 0; top < plan.height; top += kBandRows) {
    const int rows = smaller(kBandRows, plan.height - top);
    int error = 0;
    int above_left = 0;
    int above = 0;
    for (int time = -1; time < plan.width + 2 * (rows - 1); ++time) {
      const int x = time - 2 * row;
      if (row < rows && x >= -1 && x < plan.width) {
        int above_right = 0;
        if (x + 1 < plan.width && top + row > 0) {
          above_right = row > 0 ? newest[(time + 1) & 1][row - 1] : plan.row_errors[x + 1];
        }
        if (x >= 0) {
          const int pixel = (top + row) * plan.width + x;
          if (picks(intensity(plan.image[pixel], per_weight), inherited(above_left, above, above_right), error)) {
            const int place = atomicAdd(&plan.totals->count, 1);
            if (place < plan.capacity) {
              plan.samples[place] = pixel;
              plan.sample_at[pixel] = place;
            }
          }
          newest[time & 1][row] = error;
          if (row == kBandRows - 1) plan.row_errors[x] = error;
        }
        above_left = above;
        above = above_right;
      }
      __syncthreads();
    }
  }
}

}  // namespace

void dither(const Stream& stream, const DitherPlan& plan) {
  launch(stream, "weigh_image", weigh_image, ceil_div(plan.width * plan.height, kSumThreads * kPixelsPerThread),
         kSumThreads, plan);
  launch(stream, "dither_wavefront", dither_wavefront, 1, kBandRows, plan);
}

}  // namespace cairn::kernels::gpu
