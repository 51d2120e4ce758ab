// Matching one lidar scan to another. Poses are (x, y, yaw) of the later scan, in the frame of the earlier one, the
// key.
#pragma once

#include "kernels/walls/match_search.hpp"

namespace cairn::kernels {

/// A scan as short pieces of line, with zeros after the count.
struct SurfaceColumns {
  float x[kMostPoints], y[kMostPoints];
  float normal_x[kMostPoints], normal_y[kMostPoints];  ///< A unit vector, or zero for a point that stands alone.
  float extent[kMostPoints];                           ///< How far the line goes to each side.
  int points;
};

struct PairModel {
  float finest_scale;       ///< Metres: how far a surface attracts a point at the end of a match.
  float independent_beams;  ///< What a scan is worth at most.
  float normal_radians;     ///< The noise of a surface's normal.
};

struct PairMatch {
  Vec3d pose;               ///< A direction that the scans leave open stays at the start.
  Symmetric3d information;  ///< Of the scans alone.
  double overlap;           ///< The share of the points that lie on the key's surfaces.
};

/// All pointers are on the device.
struct PairPlan {
  const SurfaceColumns *key, *scan;
  const Vec3d* starts;
  PairMatch* matches;
  int count;
  PairModel model;
};

/// A squared distance is ranked with a point's index in its lowest bits.
inline constexpr unsigned kIndexBits = 0xFF;
static_assert(kMostPoints <= kIndexBits + 1);

/// Neighbours in a sweep are near each other, so a run of the key's points can often be passed over whole.
inline constexpr int kKeyRun = 12;
inline constexpr int kKeyRuns = kMostPoints / kKeyRun;
static_assert(kKeyRuns * kKeyRun == kMostPoints);

/// What the threads of one search share.
struct PairState {
  PairMatch match;
  Placing placing;
  float sums[kPointSums];
  bool goes_on;
};

/// Robust point-to-line ICP. Every thread of a team runs this together: `alone(step)` runs a step once, and
/// `sum_points(scale)` pairs each point with the key's nearest and fills the state's sums.
template <class Team>
CAIRN_HOST_DEVICE void match_pair(const PairPlan& plan, int index, PairState& state, const Team& team) {
  constexpr int kScales = 3;
  constexpr int kIterationsPerScale = 5;
  constexpr float kScaleStep = 2.25F;
  PairMatch& match = state.match;
  team.alone([&] {
    match.pose = plan.starts[index];
    state.placing = placing_of(match.pose);
  });
  float scale = plan.model.finest_scale * kScaleStep * kScaleStep;
  for (int level = 0; level < kScales; ++level, scale /= kScaleStep) {
    for (int iteration = 0; iteration < kIterationsPerScale; ++iteration) {
      team.sum_points(scale);
      team.alone([&] {
        const Symmetric3d loose{10, 0, 0, 10, 0, 4};  // A prior of 0.3 m and 0.5 radians.
        const auto points = static_cast<float>(plan.scan->points);
        const float weight = smaller(1.0F, plan.model.independent_beams / points) * 4 / (scale * scale);
        const NormalEquations sum = equations_of(state.sums, weight, plan.model.normal_radians);
        const Vec3d step =
            inverse(added(sum.information, loose)) * (sum.gradient + loose * (match.pose - plan.starts[index]));
        match = {match.pose - step, sum.information, state.sums[kOverlap] / points};
        state.placing = placing_of(match.pose);
        state.goes_on = fabs(step.x) + fabs(step.y) + 5 * fabs(step.z) >= (level + 1 < kScales ? 0.1F : 0.02F) * scale;
      });
      if (!state.goes_on) break;
    }
  }
  team.alone([&] { plan.matches[index] = match; });
}

namespace cpu {
void match_pairs(const Stream& stream, const PairPlan& plan);
}  // namespace cpu
namespace gpu {
void match_pairs(const Stream& stream, const PairPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
