// Matches a 3D lidar's sweep to what is around it, and says how well that fits and in which directions it holds.
#pragma once

#include "engine/cloud_constants.hpp"
#include "engine/sensing/sweep.hpp"

namespace cairn {

/// Surfaces to match sweeps against, at two scales, in a frame whose z is up.
struct Surroundings {
  /// `reach` is the furthest that a fine match may be.
  Surroundings(kernels::Stream& stream, const kernels::Cloud& surfaces, float reach, const model::MatchFloor& least);

  kernels::CloudGrid fine, coarse;
  model::MatchFloor floor;
  kernels::Coverage coverage;
  kernels::Metric metric = kernels::Metric::plane_to_plane;  ///< Of the fine match.
};

struct SweepFit {
  PoseFix3 fix;
  double log_ratio = 0;  ///< Against a place that only a search has made to fit.
  double overlap = 0;    ///< The share of the surfels that hit, leaving out those of floors and ceilings.
};

enum class Matching {
  near,   ///< From within a voxel.
  far,    ///< Coarsely first.
  quick,  ///< Likewise, but of the coarse surfels alone, to choose among many starts.
};

/// One for each start, in one wait.
std::vector<SweepFit> match_sweep(kernels::Stream& stream, const SweepSurfels& sweep, const Surroundings& surroundings,
                                  const std::vector<Eigen::Isometry3d>& starts, Matching matching);

}  // namespace cairn
