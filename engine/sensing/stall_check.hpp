#pragma once

#include "engine/constants.hpp"
#include "engine/sensing/range_image.hpp"

namespace cairn {

/// Whether the robot stands still while its wheels turn. The scene then stays as it is, although the odometry says that
/// it should have changed. A map shows that far more slowly, and in a corridor the same view may even fit further on.
class StallCheck {
 public:
  /// `beams` are from a step after `before`, and `motion` is that step by odometry. Only those that end on `fixed`
  /// things can contradict it, since a load or a crowd may move with the robot. Returns whether the robot has more
  /// probably stood than moved. Steps must be short: over a long one, a scene that repeats itself looks the same.
  bool add(const RangeImage& before, const Beams& beams, const Beams& fixed, const GaussianPose& motion) {
    const auto likelihood = [&](const Beams& some, const GaussianPose& step) {
      return std::exp(-model::kIndependentBeams * before.share_changed(some, step, 1, beams.size() - some.size()));
    };
    const double if_standing = likelihood(beams, {});
    const double prior_odds = is_stalled_ ? 1 : model::kSlip;
    is_stalled_ = if_standing > model::kSpoiltView && prior_odds * if_standing > likelihood(fixed, motion);
    return is_stalled_;
  }

 private:
  bool is_stalled_ = false;
};

}  // namespace cairn
