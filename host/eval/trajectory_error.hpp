#pragma once

#include <vector>

#include "host/eval/statistics.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn {

struct ComparisonOptions {
  double max_time_difference = 0.01;
  int delta = 1;       ///< Relative error is taken between matched poses this many apart, without overlap.
  bool align = false;  ///< Moves the estimate rigidly onto the reference first.
};

struct PoseErrors {
  Statistics metres, degrees;
};

struct TrajectoryError {
  PoseErrors absolute, relative;
};

/// Pairs each pose of the shorter trajectory with the other's nearest in time, and measures in 3D, as evo does.
/// Throws InputError when no stamps match.
TrajectoryError compare(const std::vector<TumPose>& reference, const std::vector<TumPose>& estimate,
                        const ComparisonOptions& options = {});

}  // namespace cairn
