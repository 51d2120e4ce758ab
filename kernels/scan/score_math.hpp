// A state's score is the sum, over the beams, of the likelihood field where each beam ends. For one heading a beam
// ends at the same offset from every cell, so a brick's scores are a sum of shifted patches of the field.
#pragma once

#include <cstdint>

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// Four field values add up within a byte, so kernels take beams in fours and widen once.
inline constexpr int kMaxFieldValue = 63;
inline constexpr int kBeamGroup = 4;
inline constexpr int kMaxBeams = 512;
/// The field has this many cells of 0 on every side. A patch that would leave the map is moved onto them.
inline constexpr int kFieldApron = kTileSide;
/// It is stored twice over, in overlapping bands of this many columns that start a tile apart. Any patch then lies in
/// one band, as 512 consecutive bytes instead of a piece of 16 cache lines.
inline constexpr int kFieldBand = 2 * kTileSide;

struct BeamOffset {
  std::int16_t x, y;
};

/// What the scoring kernels see of a scan. All pointers are on the device.
struct ScanView {
  const std::uint8_t* field;  ///< [band][row][kFieldBand], starting at the apron's corner.
  int band_bytes, width, height;
  const BeamOffset* offsets;  ///< [heading][beam]
  int beams;                  ///< A multiple of kBeamGroup; the padding points off the map.
  float gain;                 ///< log2 of the likelihood ratio for one unit of score.

  /// Where in `field` the beam from cell (x, y) ends.
  CAIRN_HOST_DEVICE int end_of(BeamOffset beam, int x, int y) const {
    const int column = clamped(x + beam.x, -kFieldApron, width) + kFieldApron;
    const int row = clamped(y + beam.y, -kFieldApron, height) + kFieldApron;
    return (column >> 4) * band_bytes + row * kFieldBand + (column & 15);
  }
};

/// Scoring takes two passes, since a half float cannot hold a posterior before its peak is known. The first finds
/// each brick's best key, which is log2 of the posterior plus a constant; the second rewrites the bricks that survive.
struct StatesPlan {
  ScanView scan;
  int first_watched, watched_count;  ///< Tiles whose floor states are scored too. The range wraps.
  float* brick_keys;
  float* best_key;  ///< Starts at 0.

  CAIRN_HOST_DEVICE bool watches(const TensorView& tensor, int tile) const {
    return wrapped(tile - first_watched, tensor.tile_count) < watched_count;
  }
};

/// A positive float's bits, read as an integer and scaled by this, are log2 of it plus 127, less at most kKeySlack.
inline constexpr float kKeyPerBit = 1.0F / (1 << 23);
inline constexpr float kKeySlack = 0.09F;
inline constexpr float kKeyOfPeak = 127 + 15;
inline constexpr float kNegligibleLog2 = -60;

/// Whether a brick can reach the cutoff once the best state is scaled to the peak.
CAIRN_HOST_DEVICE bool survives(float brick_key, float best_key, float log2_cutoff) {
  return brick_key > 0 && brick_key + kKeySlack - best_key + kKeyOfPeak - 127 >= log2_cutoff;
}

namespace cpu {
void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan);
}
namespace gpu {
void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan);
}

}  // namespace cairn::kernels
