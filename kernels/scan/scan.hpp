#pragma once

#include <optional>
#include <vector>

#include "kernels/belief/belief.hpp"
#include "kernels/scan/dither.hpp"
#include "kernels/scan/field.hpp"
#include "kernels/scan/samples_math.hpp"

namespace cairn::kernels {

/// Where a beam ended, in cells in the robot's frame.
struct BeamEnd {
  double x, y;
};

/// Weighs a belief tensor by scans. A state's likelihood is exp(gain * the sum of the field at its beams' ends).
class ScanScorer {
 public:
  /// `field` covers the tensor's grid with values up to kMaxFieldValue, and counts as 0 outside it.
  /// `samples` is how many cells `weigh_samples` aims for.
  ScanScorer(BeliefTensor& tensor, const ByteGrid& field, int samples);

  /// Scores every state above the floor, and the floor states of `watched_tiles` tiles, which is how a kidnapped robot
  /// is found again. Successive calls watch successive tiles. An exact tensor always has all its states scored.
  void weigh_states(const std::vector<BeamEnd>& beams, double gain, int watched_tiles);

  /// Scores only the cells that dithering picks from the belief map, and leaves the odds of the others as they were.
  void weigh_samples(const std::vector<BeamEnd>& beams, double gain);

  /// The cells that `weigh_samples` last picked, as y * map_pitch() + x.
  std::vector<int> samples() const { return ditherer_ ? ditherer_->download() : std::vector<int>(); }

 private:
  ScanView upload(const std::vector<BeamEnd>& beams, double gain);

  BeliefTensor& tensor_;
  int wanted_samples_;
  int first_watched_ = 0;
  ScoreField field_;
  Buffer<float> beams_, brick_keys_, best_key_;
  Buffer<int> tiles_;
  // Allocated on first use, as most runs never sample.
  std::optional<Ditherer> ditherer_;
  Buffer<SampledState> sampled_states_;
  Buffer<SampleFactors> factors_;
};

}  // namespace cairn::kernels
