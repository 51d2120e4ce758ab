#pragma once

#include "engine/fusion/belief.hpp"
#include "engine/options.hpp"

namespace cairn::fusion {

/// Decides the state. It is `tracking` while the chance that the robot is beyond `trust.distance` of the best guess is
/// at most `trust.risk`.
class Integrity {
 public:
  explicit Integrity(const TrustOptions& promise) : promise_(promise) {}

  /// The pose, its rivals, the bound, the state and the reason.
  Estimate judge(const Belief& belief) const;
  /// Whether the place is known, however vague the pose in it. Call it after each update, since only a robot whose
  /// place has been known can be `lost`.
  bool knows_place(const Belief& belief);
  void set_promise(const TrustOptions& promise) { promise_ = promise; }
  void forget() { was_known_ = false; }

 private:
  TrustOptions promise_;
  bool was_known_ = false;
};

/// The distance from its mean that a Gaussian position exceeds with this probability.
double error_radius(const GaussianPose& pose, double risk);

/// An estimate at another pose of the same place, as after more odometry. Its bound changes as the covariance does, and
/// `tracking` ends if that breaks the promise.
Estimate moved_to(Estimate estimate, const GaussianPose& pose, const TrustOptions& promise);

}  // namespace cairn::fusion
