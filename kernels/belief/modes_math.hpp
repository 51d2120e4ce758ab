// Modes are found greedily. Each brick puts forward its best state; the best of those outside the windows of the
// modes so far starts the next mode, which takes the states in its own window that no earlier mode took.
#pragma once

#include <cstdint>
#include <cstring>

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

inline constexpr int kMaxModes = 16;

struct State {
  int x, y, heading;
};

/// A value and its state in one integer, so that the larger candidate is the better, and the earlier among equals.
using Candidate = unsigned long long;  // The type of CUDA's 64-bit atomics and shuffles.

CAIRN_HOST_DEVICE Candidate make_candidate(float value, int brick, int x, int y) {
  std::uint32_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  const std::uint32_t state = static_cast<std::uint32_t>(brick) * kBrickCells + cpu_slot(x, y);
  return Candidate{bits} << 32U | ~state;
}

CAIRN_HOST_DEVICE float candidate_value(Candidate candidate) {
  const auto bits = static_cast<std::uint32_t>(candidate >> 32U);
  float value = 0;
  memcpy(&value, &bits, sizeof value);
  return value;
}

CAIRN_HOST_DEVICE State candidate_state(const TensorView& tensor, Candidate candidate) {
  const std::uint32_t state = ~static_cast<std::uint32_t>(candidate);
  const auto brick = static_cast<int>(state / kBrickCells);
  const auto slot = static_cast<int>(state % kBrickCells);
  const Tile& tile = tensor.tiles[brick / tensor.headings];
  return {tile.x + slot % kTileSide, tile.y + slot / kTileSide, brick % tensor.headings};
}

/// Belief-weighted sums of 1, d and d d', where d is (x, y, heading) less the peak's, in cells and channels.
struct Moments {
  float mass, x, y, h, xx, xy, xh, yy, yh, hh;

  CAIRN_HOST_DEVICE Moments operator+(const Moments& o) const {
    return {mass + o.mass, x + o.x, y + o.y, h + o.h, xx + o.xx, xy + o.xy, xh + o.xh, yy + o.yy, yh + o.yh, hh + o.hh};
  }

  /// Fills in the heading's terms, for sums over a single channel at `turn` channels from the peak.
  CAIRN_HOST_DEVICE Moments at_heading(float turn) const {
    return {mass, x, y, turn * mass, xx, xy, turn * x, yy, turn * y, turn * turn * mass};
  }
};

struct ModeTable {
  float total_mass;
  int count;
  double log_scale;
  State peaks[kMaxModes];
  Moments moments[kMaxModes];
};

struct ModesPlan {
  float offset_x[kMaxHeadings], offset_y[kMaxHeadings];  ///< Each channel's sub-cell remainder.
  int max_modes, radius, heading_radius;
  float min_share;  ///< Of the best peak, for a peak to count as a mode.
  // On the device:
  Candidate* candidates;  ///< One for each brick.
  float* tile_mass;
  const double* log_scale;
  ModeTable* table;

  CAIRN_HOST_DEVICE bool covers_heading(const State& peak, int heading, int headings) const {
    const int apart = larger(heading - peak.heading, peak.heading - heading);
    return smaller(apart, headings - apart) <= heading_radius;
  }

  /// Whether a state lies in the window of one of the first `count` peaks.
  CAIRN_HOST_DEVICE bool is_taken(const State& state, const State* peaks, int count, int headings) const {
    for (int i = 0; i < count; ++i) {
      const int apart = larger(larger(state.x - peaks[i].x, peaks[i].x - state.x),
                               larger(state.y - peaks[i].y, peaks[i].y - state.y));
      if (apart <= radius && covers_heading(peaks[i], state.heading, headings)) return true;
    }
    return false;
  }
};

/// The tiles that a mode's window overlaps, as inclusive columns and rows of `tile_at`.
struct TileSpan {
  int min_x, min_y, max_x, max_y;
};

CAIRN_HOST_DEVICE TileSpan tiles_around(const TensorView& tensor, const State& peak, int radius) {
  return {larger(peak.x - radius, 0) / kTileSide, larger(peak.y - radius, 0) / kTileSide,
          smaller((peak.x + radius) / kTileSide, tensor.tiles_x - 1),
          smaller((peak.y + radius) / kTileSide, tensor.tiles_y - 1)};
}

// `project` writes each live cell's best heading, as a share of the peak, into a zeroed image of whole tiles.
namespace cpu {
void find_modes(const Stream& stream, const TensorView& tensor, const ModesPlan& plan);
void project(const Stream& stream, const TensorView& tensor, float* image);
}  // namespace cpu
namespace gpu {
void find_modes(const Stream& stream, const TensorView& tensor, const ModesPlan& plan);
void project(const Stream& stream, const TensorView& tensor, float* image);
}  // namespace gpu

}  // namespace cairn::kernels
