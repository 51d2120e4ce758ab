// A state's score is the sum, over the beams, of the likelihood field where each beam ends. For one heading a beam
// ends at the same offset from every cell, so a brick's scores are a sum of shifted patches of the field.
#pragma once

#include <cmath>

#include "kernels/runtime/stream.hpp"
#include "kernels/scan/field_math.hpp"

namespace cairn::kernels {

inline constexpr int kMaxBeams = 512;
/// In cells. A beam that ends so far away is off the field at any heading.
inline constexpr float kNowhere = 1e6F;

/// Turns a beam's end to one heading, and adds the channel's remainder and the half cell that makes flooring round.
struct alignas(16) BeamTurn {
  float cos, sin, x, y;
};

/// What the scoring kernels see of a scan.
struct ScanView {
  FieldView field;
  const float *xs, *ys;  ///< On the device: the beams' ends in cells, padded to whole vectors with kNowhere.
  int beams;             ///< A multiple of kBeamGroup.
  float gain;            ///< log2 of the likelihood ratio for one unit of score.
  BeamTurn turns[kMaxHeadings];

  /// Where the patch is that starts at the end of a beam from cell (x, y).
  CAIRN_HOST_DEVICE int end_of(int beam, const BeamTurn& turn, int x, int y) const {
    return field.patch_at(x + static_cast<int>(floorf(fmaf(turn.cos, xs[beam], fmaf(-turn.sin, ys[beam], turn.x)))),
                          y + static_cast<int>(floorf(fmaf(turn.sin, xs[beam], fmaf(turn.cos, ys[beam], turn.y)))));
  }
};

/// Weighing takes two passes, since a half float cannot hold a posterior before its peak is known. The first finds each
/// brick's best key, which is log2 of the posterior plus a constant. If the brick may survive, it leaves the scores in
/// the cells of `out`. The second turns those of the survivors into posteriors.
struct StatesPlan {
  ScanView scan;
  int first_watched, watched_count;  ///< Tiles whose floor states are scored too. The range wraps.
  // On the device, and all but `out` are scratch:
  Layer out;
  float* brick_keys;
  float* best_key;
  int* tiles;  ///< For a GPU: how many there are to score, and then each.

  CAIRN_HOST_DEVICE bool watches(const TensorView& tensor, int tile) const {
    return wrapped(tile - first_watched, tensor.tile_count) < watched_count;
  }
};

/// A positive float's bits, read as an integer and scaled by this, are log2 of it plus 127, less at most kKeySlack.
inline constexpr float kKeyPerBit = 1.0F / (1 << 23);
inline constexpr float kKeySlack = 0.09F;
inline constexpr float kKeyOfPeak = 127 + 15;
inline constexpr float kNegligibleLog2 = -60;

/// The least key with which a state may reach the cutoff, once the best state is scaled to the peak. It is above 0.
CAIRN_HOST_DEVICE float least_key(float best_key, float log2_cutoff) {
  return larger(best_key - kKeySlack - kKeyOfPeak + 127 + log2_cutoff, 1.0F);
}

namespace cpu {
void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan);
}
namespace gpu {
void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan);
}

}  // namespace cairn::kernels
