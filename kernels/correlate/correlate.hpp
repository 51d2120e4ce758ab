// Scores a sweep at every cell and heading of a volume, as the sum of a field of bytes at its points.
#pragma once

#include <cstdint>

#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// A slab of cells is scored together. It is one cell high, and its rows are runs of memory.
inline constexpr int kSlabColumns = 32, kSlabRows = 4;
/// The best is kept for each square of a slab, in each arc of headings, so that near rivals survive.
inline constexpr int kSlabSquares = kSlabColumns / kSlabRows;
inline constexpr int kArcs = 8, kArcHeadings = 20;
inline constexpr int kSlabPeaks = kArcs * kSlabSquares;
/// So many points can be summed in a byte.
inline constexpr int kMostFieldValue = 7, kPointsInByte = 32;
inline constexpr int kMostCorrelatedPoints = 8 * kPointsInByte;

/// A score with where it was, packed so that the greatest number has the greatest score.
struct Peak {
  std::uint32_t bits;

  CAIRN_HOST_DEVICE static std::uint32_t packed(unsigned score, unsigned heading, unsigned row, unsigned column) {
    return (score << 5U | heading) << 4U | row << 2U | column;
  }
  int score() const { return static_cast<int>(bits >> 9U); }
  /// Within its arc and its square.
  int heading() const { return static_cast<int>(bits >> 4U & 31U); }
  int row() const { return static_cast<int>(bits >> 2U & 3U); }
  int column() const { return static_cast<int>(bits & 3U); }
};

/// All pointers are on the device.
struct CorrelationPlan {
  /// It starts at a multiple of four bytes, and can be read for four bytes past any cell that a point falls on.
  const std::uint8_t* field;
  int row_bytes;
  const int* slabs;  ///< Where each one's first cell is in the field.
  int slab_count;
  const int* offsets;  ///< From a cell to each point, for each heading in turn.
  int points;          ///< A multiple of kPointsInByte.
  Peak* peaks;         ///< By slab, then arc, then square.
};

void correlate(const Stream& stream, const CorrelationPlan& plan);

namespace cpu {
void score_slabs(const Stream& stream, const CorrelationPlan& plan);
}
namespace gpu {
void score_slabs(const Stream& stream, const CorrelationPlan& plan);
}

}  // namespace cairn::kernels
