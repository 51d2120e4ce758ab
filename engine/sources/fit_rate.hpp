#pragma once

#include <algorithm>

#include "engine/method_constants.hpp"

namespace cairn {

/// The share of the objects seen that a map has. It is learnt, by expectation maximization, at the place that is
/// believed in.
class FitRate {
 public:
  double value() const { return rate_; }

  /// `matched` is the probability that one object is on the map, and `weight` that of the place being right.
  void learn(double matched, double weight) {
    count_ = std::min(count_ + weight, model::kMemoryObjects);
    rate_ = std::clamp(rate_ + weight * (matched - rate_) / count_, model::kLeastMapped, model::kMostMapped);
  }

 private:
  double rate_ = model::kUsuallyMapped;
  double count_ = model::kMemoryObjects / 4;
};

}  // namespace cairn
