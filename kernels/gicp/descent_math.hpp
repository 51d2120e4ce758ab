// Levenberg-Marquardt on the device, for one placement. Turns are scaled by the body's radius, so that all six unknowns
// are in metres.
#pragma once

#include "kernels/gicp/gicp_math.hpp"

namespace cairn::kernels {

/// The least damping, for each unit of weight. It is above the rounding of a block's sums.
inline constexpr float kLeastDamping = 1e-6F;

struct DescentOptions {
  int max_iterations = 0;  ///< With none, the placements are only matched.
  float tolerance = 0;     ///< Metres: a shorter step is the last.
  float prior_weight = 0;  ///< Of the starting pose, as a number of surfels.
};

struct Descent {
  Placement placement;  ///< At the best pose so far.
  float radius = 1;
  Block block{};  ///< From the latest matches, before any step with them.
  int iterations = 0;
  int source_size = 0;
  bool converged = false;

  Rigid3 trial{};
  float step[6] = {}, moved[6] = {};
  float damping = kLeastDamping;
  // Only in the first of those that compete:
  bool are_all_done = false;
  unsigned blocks_done = 0;  ///< Of a GPU's, in this launch.

  CAIRN_HOST_DEVICE double scale(int unknown) const {
    if (placement.body.planar && unknown >= 2 && unknown < 5) return 0;
    return unknown < 3 ? 1 : 1 / radius;
  }

  /// From `block`. Afterwards there is a trial pose, unless it has converged.
  CAIRN_HOST_DEVICE void propose(const DescentOptions& options) {
    solve(options.prior_weight, options.prior_weight + damping * (1 + block.entries[kWeight]));
    trial = stepped();
    float squared = 0;
    for (const float metres : step) squared += metres * metres;
    converged = squared < options.tolerance * options.tolerance;
    if (converged) placement.T_body_source = trial;
  }

  /// From the cost at the trial pose, with the same matches.
  CAIRN_HOST_DEVICE void judge(float cost, const DescentOptions& options) {
    if (converged) return;
    ++iterations;
    for (int i = 0; i < 6; ++i) cost += options.prior_weight * step[i] * (2 * moved[i] + step[i]);
    if (cost > block.entries[kCost]) {
      damping = larger(1e-3F, 10 * damping);
      return;
    }
    damping = larger(kLeastDamping, damping / 10);
    for (int i = 0; i < 6; ++i) moved[i] += step[i];
    placement.T_body_source = trial;
  }

 private:
  /// By Gaussian elimination on the upper triangle, with the right-hand side as a seventh column.
  CAIRN_HOST_DEVICE void solve(double prior_weight, double on_diagonal) {
    double rows[6][7];
    int entry = kHessian;
    CAIRN_UNROLL
    for (int i = 0; i < 6; ++i) {
      CAIRN_UNROLL
      for (int j = i; j < 6; ++j) rows[i][j] = block.entries[entry++] * scale(i) * scale(j);
      rows[i][i] += on_diagonal;
      rows[i][6] = -(block.entries[kGradient + i] * scale(i) + prior_weight * moved[i]);
    }
    CAIRN_UNROLL
    for (int i = 0; i < 6; ++i) {
      rows[i][i] = 1 / larger(rows[i][i], on_diagonal);
      CAIRN_UNROLL
      for (int j = i + 1; j < 6; ++j) {
        CAIRN_UNROLL
        for (int k = j; k < 7; ++k) rows[j][k] -= rows[i][j] * rows[i][i] * rows[i][k];
      }
    }
    CAIRN_UNROLL
    for (int i = 5; i >= 0; --i) {
      CAIRN_UNROLL
      for (int j = i + 1; j < 6; ++j) rows[i][6] -= rows[i][j] * rows[j][6];
      step[i] = static_cast<float>(rows[i][6] *= rows[i][i]);
    }
  }

  /// The turn is a quaternion (1, axis), whose axis is the series for the tangent of half the angle.
  CAIRN_HOST_DEVICE Rigid3 stepped() const {
    const Vec3 turn = (1 / radius) * Vec3{step[3], step[4], step[5]};
    const Vec3 axis = (0.5F + dot(turn, turn) / 24) * turn;
    const auto turned = [&](const Vec3& v) {
      return v + (2 / (1 + dot(axis, axis))) * cross(axis, v + cross(axis, v));
    };
    const Rigid3& pose = placement.T_body_source;
    const Vec3 x = turned({pose.row_x.x, pose.row_y.x, pose.row_z.x});
    const Vec3 y = turned({pose.row_x.y, pose.row_y.y, pose.row_z.y});
    const Vec3 z = turned({pose.row_x.z, pose.row_y.z, pose.row_z.z});
    const Vec3 shift = turned(pose.shift - placement.pivot) + placement.pivot + Vec3{step[0], step[1], step[2]};
    return {{x.x, y.x, z.x}, {x.y, y.y, z.y}, {x.z, y.z, z.z}, shift};
  }
};

/// The descents come in groups of `competitors`, which are of one stretch and match each surfel only in the body that
/// comes nearest. All pointers are on the device.
struct DescentPlan {
  const Surfel* source;
  int source_room;  ///< Its size, unless that is `source_counted`.
  const int* source_counted;
  Descent* descents;
  const Descent* before;  ///< Null, or as many descents, whose poses these start from.
  int count, competitors;
  int chunks;  ///< Of the longest stretch. Descent d's matches start at d * `chunks` * kChunkSurfels.
  int* matches;
  Block* partials;  ///< One for each chunk of each descent.
  MatchOptions match;
  DescentOptions options;

  CAIRN_HOST_DEVICE int size_of(const Placement& placement) const {
    if (placement.count != kWholeSource) return placement.count;
    return source_counted != nullptr ? *source_counted : source_room;
  }
};

namespace cpu {
void descend(const Stream& stream, const DescentPlan& plan);
}
namespace gpu {
void descend(const Stream& stream, const DescentPlan& plan);
}

}  // namespace cairn::kernels
