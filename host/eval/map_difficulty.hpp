#pragma once

#include <functional>

#include "engine/localizer.hpp"
#include "host/sim/lidar_model.hpp"

namespace cairn {

struct DifficultyOptions {
  int places = 400;
  double max_error = 1;  ///< Metres.
  LidarModel lidar{360, 2 * M_PI, 20, 0.02, {}};
  std::uint64_t seed = 1;
};

struct Difficulty {
  struct Place {
    Pose2 T_map_robot;
    bool confused;
  };

  std::vector<Place> places;
  double spacing;  ///< About how far apart they are, in metres.

  /// The paper's equation 11: the share of free space whose scan matches best somewhere else.
  double share() const;
};

/// Localizes from one simulated scan at each of a set of places spread evenly over the space that a robot can drive.
/// `on_progress` is told the share done.
Difficulty measure_difficulty(const FloorPlan& plan, const LocalizerOptions& localizer_options,
                              const DifficultyOptions& options, const std::function<void(double)>& on_progress);

}  // namespace cairn
