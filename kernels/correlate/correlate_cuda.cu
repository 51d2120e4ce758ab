#include "kernels/correlate/correlate.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

/// A block for each slab, and a warp for each arc. A lane has one row of a square, as the four bytes of a word.
__global__ void __launch_bounds__(kArcs* kWarp) score_arcs(const CorrelationPlan plan) {
  static_assert(kSlabSquares * kSlabRows == kWarp && kSlabRows == 4 && kPointsInByte == kWarp);
  constexpr unsigned kEvenBytes = 0x00FF00FFU;
  const int square = lane() % kSlabSquares;
  const int row = lane() / kSlabSquares;
  const int first_cell = plan.slabs[blockIdx.x] + row * plan.row_bytes + square * kSlabRows;
  const auto* words = reinterpret_cast<const unsigned*>(plan.field);
  unsigned best = 0;
  for (int heading = 0; heading < kArcHeadings; ++heading) {
    const int* offsets = plan.offsets + (warp() * kArcHeadings + heading) * plan.points;
    unsigned even = 0;
    unsigned odd = 0;
    for (int first = 0; first < plan.points; first += kPointsInByte) {
      const int own = offsets[first + lane()];
      unsigned sums = 0;
#pragma unroll 8
      for (int point = 0; point < kPointsInByte; ++point) {
        const auto cell = static_cast<unsigned>(first_cell + __shfl_sync(kAllLanes, own, point));
        sums += __funnelshift_r(__ldg(words + cell / 4), __ldg(words + cell / 4 + 1), 8 * cell);
      }
      even += sums & kEvenBytes;
      odd += sums >> 8U & kEvenBytes;
    }
    best = larger(larger(best, larger(Peak::packed(even & 0xFFFFU, heading, row, 0),
                                      Peak::packed(odd & 0xFFFFU, heading, row, 1))),
                  larger(Peak::packed(even >> 16U, heading, row, 2), Peak::packed(odd >> 16U, heading, row, 3)));
  }
  for (int step = kSlabSquares; step < kWarp; step *= 2) best = larger(best, __shfl_xor_sync(kAllLanes, best, step));
  if (row == 0) plan.peaks[blockIdx.x * kSlabPeaks + warp() * kSlabSquares + square] = {best};
}

}  // namespace

void score_slabs(const Stream& stream, const CorrelationPlan& plan) {
  launch(stream, "score_arcs", score_arcs, plan.slab_count, kArcs * kWarp, plan);
}

}  // namespace cairn::kernels::gpu
