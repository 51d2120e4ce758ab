#pragma once

#include <optional>

#include "engine/options.hpp"

namespace cairn {

/// Turns raw odometry samples into motions, leaving out what no robot can have done: a NaN, one wild sample, or a
/// counter that restarted. Only the order of samples matters, so a clock that steps back does no harm.
class OdometryGate {
 public:
  explicit OdometryGate(const OdometryOptions& options) : max_jump_(options.max_jump), max_speed_(options.max_speed) {}

  /// The motion since the last good sample, which is none for the first. Nothing for a sample that is left out.
  std::optional<Pose2> accept(const Odometry& sample);

 private:
  bool can_follow(const Odometry& earlier, const Odometry& later) const;

  double max_jump_, max_speed_;
  std::optional<Odometry> last_good_;
  std::optional<Odometry> suspect_;  ///< The next sample shows whether this was a glitch or a new origin.
};

}  // namespace cairn
