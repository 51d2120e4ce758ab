#pragma once

#include <algorithm>
#include <cmath>

#include "engine/diagnosis.hpp"

namespace cairn {

/// Whether a lidar measures its beams in the reverse of the order in which its driver lists them. Deskewing the wrong
/// way doubles the skew of a scan in a turn, so the right way is the one whose scans fit the map.
class SweepCheck {
 public:
  /// As `lidar.sweep_direction`.
  explicit SweepCheck(int direction) : log_ratio_(-direction * kDecisive) {}

  bool is_reversed() const { return log_ratio_ > kDecisive / 2; }
  Sweep verdict() const {
    if (is_reversed()) return Sweep::reversed;
    return log_ratio_ < -kDecisive / 2 ? Sweep::as_listed : Sweep::undecided;
  }
  /// Whether a scan, during which the robot turned by so many radians, is worth trying both ways.
  bool wants(double turn) const { return std::abs(turn) > kTellingRadians && std::abs(log_ratio_) < kDecisive; }
  /// The scan's log likelihood when reversed, less that when it is as listed.
  void add(double log_ratio) { log_ratio_ += std::clamp(log_ratio, -kDecisive / 4, kDecisive / 4); }

 private:
  static constexpr double kTellingRadians = 0.02;
  static constexpr double kDecisive = 40;

  double log_ratio_;
};

}  // namespace cairn
