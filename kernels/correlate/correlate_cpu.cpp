#include <algorithm>

#include "kernels/correlate/correlate.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/correlate/correlate_cpu.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// One heading's points after another's fall on nearly the same cells, so a few points go through all of an arc's
/// headings while those are in the first cache.
void score_arc(const CorrelationPlan& plan, int slab, int arc) {
  constexpr int kCells = kSlabRows * kSlabColumns;
  const hn::CappedTag<std::uint8_t, kSlabColumns> bytes;
  constexpr auto kBytes = static_cast<int>(hn::MaxLanes(bytes));
  static_assert(kSlabRows == 4);
  const std::ptrdiff_t row_bytes = plan.row_bytes;
  alignas(64) std::uint16_t totals[kArcHeadings][kCells] = {};
  for (int first = 0; first < plan.points; first += kPointsInByte) {
    for (int heading = 0; heading < kArcHeadings; ++heading) {
      const int* offsets = plan.offsets + (arc * kArcHeadings + heading) * plan.points + first;
      alignas(64) std::uint8_t sums[kCells];
      for (int column = 0; column < kSlabColumns; column += kBytes) {
        const std::uint8_t* corner = plan.field + plan.slabs[slab] + column;
        auto a = hn::Zero(bytes), b = a, c = a, d = a;
        for (int point = 0; point < kPointsInByte; ++point) {
          const std::uint8_t* at = corner + offsets[point];
          a = a + hn::LoadU(bytes, at);
          b = b + hn::LoadU(bytes, at + row_bytes);
          c = c + hn::LoadU(bytes, at + 2 * row_bytes);
          d = d + hn::LoadU(bytes, at + 3 * row_bytes);
        }
        hn::Store(a, bytes, sums + column);
        hn::Store(b, bytes, sums + kSlabColumns + column);
        hn::Store(c, bytes, sums + 2 * kSlabColumns + column);
        hn::Store(d, bytes, sums + 3 * kSlabColumns + column);
      }
      for (int cell = 0; cell < kCells; ++cell) totals[heading][cell] += sums[cell];
    }
  }
  std::uint16_t best[kCells] = {};
  for (unsigned heading = 0; heading < kArcHeadings; ++heading) {
    for (int cell = 0; cell < kCells; ++cell)
      best[cell] = std::max(best[cell], static_cast<std::uint16_t>(totals[heading][cell] << 5U | heading));
  }
  for (int square = 0; square < kSlabSquares; ++square) {
    std::uint32_t peak = 0;
    for (int row = 0; row < kSlabRows; ++row) {
      for (int column = 0; column < kSlabRows; ++column) {
        const unsigned cell = best[row * kSlabColumns + square * kSlabRows + column];
        peak = std::max(peak, Peak::packed(cell >> 5U, cell & 31U, row, column));
      }
    }
    plan.peaks[slab * kSlabPeaks + arc * kSlabSquares + square] = {peak};
  }
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(score_arc);
void score_slabs(const Stream& stream, const CorrelationPlan& plan) {
  constexpr int kSlabsToShare = 4;
  parallel_for(stream, plan.slab_count * kArcs, kSlabsToShare * kArcs, [&](int task) {
    HWY_DYNAMIC_DISPATCH(score_arc)(plan, task / kArcs, task % kArcs);
  });
}

}  // namespace cairn::kernels::cpu
#endif
