#pragma once

#include <algorithm>
#include <cmath>

#include "engine/diagnosis.hpp"

namespace cairn {

/// The rhythm of one sensor's stamps.
class Cadence {
 public:
  void add(double stamp) {
    constexpr double kGapPeriods = 4, kShortestGap = 0.25, kMemory = 30;
    const double step = stamp - std::exchange(last_, stamp);
    if (timing_.count++ == 0) return;
    timing_.steps_back += static_cast<std::int64_t>(step < 0);
    const double longest = std::max(kGapPeriods * period_, kShortestGap);
    if (steps_ >= kGapPeriods && step > longest) {
      ++timing_.gaps;
      timing_.gap_seconds += step;
      timing_.longest_gap = std::max(timing_.longest_gap, step);
      period_ += (longest - period_) / kMemory;  // The rate may have changed for good.
    } else if (step > -longest) {
      // A stamp that is a little late is made up for by the next, so steps back count too.
      seconds_ += step;
      period_ += (step - period_) / std::min(++steps_, kMemory);
    }
  }

  /// The recent seconds between two stamps.
  double period() const { return period_ > 0 ? period_ : 0.1; }
  SensorTiming timing() const {
    SensorTiming timing = timing_;
    timing.rate = seconds_ > 0 ? steps_ / seconds_ : 0;
    return timing;
  }

 private:
  SensorTiming timing_;
  double last_ = 0, period_ = 0, steps_ = 0, seconds_ = 0;
};

}  // namespace cairn
