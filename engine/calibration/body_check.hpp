#pragma once

#include <array>

#include "engine/diagnosis.hpp"
#include "engine/options.hpp"

namespace cairn {

/// Finds beams that end on the robot itself: they keep their range while it drives, and while it turns.
class BodyCheck {
 public:
  /// A scan from another pose than the last.
  void add(const Scan& scan, const LidarOptions& options, bool has_turned);
  std::vector<BlockedSector> blocked() const;

 private:
  static constexpr int kSectors = 180;

  struct Sector {
    std::array<double, 2> hits{};  ///< Near ones, as for `views_`.
    double sum = 0, squares = 0;
  };

  std::array<Sector, kSectors> sectors_{};
  std::array<double, 2> views_{};  ///< After driving, and after turning.
};

}  // namespace cairn
