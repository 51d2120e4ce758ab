#pragma once

#include <cmath>
#include <set>

#include "engine/localizer.hpp"
#include "host/io/warn.hpp"

namespace cairn {

/// Keeps a running localizer's findings at hand, and tells of each kind once.
class FindingWatch {
 public:
  /// Call it often. Returns whether it has looked again.
  bool follow(const Localizer& localizer, double time, const Warn& tell) {
    constexpr double kPeriod = 5;  // Seconds.
    if (std::abs(time - looked_at_) < kPeriod) return false;
    looked_at_ = time;
    findings_ = localizer.diagnose().findings;
    for (const Finding& finding : findings_) {
      if (told_.emplace(finding.kind, finding.lidar).second && tell) tell(finding.text());
    }
    return true;
  }

  const std::vector<Finding>& findings() const { return findings_; }

 private:
  double looked_at_ = 0;
  std::vector<Finding> findings_;
  std::set<std::pair<std::string, std::optional<int>>> told_;
};

}  // namespace cairn
