#pragma once

#include "kernels/gicp/cloud_math.hpp"
#include "kernels/gicp/metric.hpp"

namespace cairn::kernels {

struct MatchOptions {
  Metric metric;
  float min_alignment;  ///< The least dot product of a match's normals; -2 allows any.
  float epsilon;        ///< A surface's variance across it over that along it.
  float robust_scale;   ///< Metres, of the Geman-McClure loss. An inlier is within half of it.
  float max_weight;     ///< Of a source surfel.
};

/// A stretch of the source cloud, put at a pose on one body. It matches within the body's reach.
struct Placement {
  GridView body;
  Rigid3 T_body_source;
  Vec3 pivot;  ///< In the body's frame; rotations are about it.
  int first, count;
};
inline constexpr int kWholeSource = -1;  // As a count.

inline constexpr int kUnmatched = -1;
inline constexpr int kChunkSurfels = 256;

/// A body's normal equations for a small motion (shift, turn about the pivot) of the source in the body's frame.
enum BlockEntry {
  kHessian = 0,  ///< The upper triangle of 6 x 6, row by row.
  kGradient = 21,
  kCost = 27,
  kWeight,   ///< The sum of the matches' weights, robust ones included,
  kSquares,  ///< and of those times the squared error.
  kInliers,
  kBlockSize = 32
};
struct Block {
  float entries[kBlockSize];
};

/// A match in the body's frame. Normals are scaled by their flatness.
struct Pair {
  Vec3 error, arm, source_normal, body_normal;
  float weight;
};

CAIRN_HOST_DEVICE Pair pair_of(const Surfel& source, const Placement& placement, int match,
                               const MatchOptions& options) {
  const Surfel body = placement.body.surfels[match];
  const Vec3 at = placement.T_body_source * source.at;
  return {at - body.at, at - placement.pivot, source.flatness * placement.T_body_source.rotate(source.normal),
          body.flatness * body.normal, smaller(source.weight, options.max_weight)};
}

/// Scaled so that an error across two parallel surfaces counts as it is.
template <Metric kMetric>
CAIRN_HOST_DEVICE Symmetric3 information_of(const Pair& pair, float epsilon) {
  if constexpr (kMetric == Metric::point_to_point) return diagonal(1);
  const Symmetric3 across = (1 - epsilon) * outer(pair.body_normal);
  if constexpr (kMetric == Metric::point_to_plane) return diagonal(epsilon) + across;
  const Symmetric3 sum = diagonal(2) + -1 * (across + (1 - epsilon) * outer(pair.source_normal));
  const Symmetric3 cofactors = adjugate(sum);
  return (2 * epsilon / (sum.xx * cofactors.xx + sum.xy * cofactors.xy + sum.xz * cofactors.xz)) * cofactors;
}

/// Calls `add(entry, value)` for each entry of a block. It has no branch, so that the CPU can run pairs as lanes.
template <Metric kMetric, class Add>
CAIRN_HOST_DEVICE void add_pair(const Pair& pair, const MatchOptions& options, const Add& add) {
  const Symmetric3 information = information_of<kMetric>(pair, options.epsilon);
  const Vec3 whitened = information * pair.error;
  const float squared = dot(pair.error, whitened);
  const float scale = options.robust_scale * options.robust_scale;
  const float softening = scale / (scale + squared);
  const float weight = pair.weight * softening * softening;
  const Symmetric3 m = weight * information;
  const Vec3 pull = weight * whitened;
  const Vec3 torque = cross(pair.arm, pull);
  const Vec3 x = cross(pair.arm, {m.xx, m.xy, m.xz});
  const Vec3 y = cross(pair.arm, {m.xy, m.yy, m.yz});
  const Vec3 z = cross(pair.arm, {m.xz, m.yz, m.zz});
  const Vec3 u = cross(pair.arm, {x.x, y.x, z.x});
  const Vec3 v = cross(pair.arm, {x.y, y.y, z.y});
  const Vec3 w = cross(pair.arm, {x.z, y.z, z.z});
  const auto add_three = [&](int entry, const Vec3& values) {
    add(entry, values.x);
    add(entry + 1, values.y);
    add(entry + 2, values.z);
  };
  add_three(0, {m.xx, m.xy, m.xz});
  add_three(3, x);
  add(6, m.yy);
  add(7, m.yz);
  add_three(8, y);
  add(11, m.zz);
  add_three(12, z);
  add_three(15, u);
  add_three(18, {v.y, v.z, w.z});
  add_three(kGradient, pull);
  add_three(kGradient + 3, torque);
  add_three(kCost, {pair.weight * softening * squared, weight, weight * squared});
  add(kInliers, static_cast<float>(static_cast<int>(4 * squared < scale) & static_cast<int>(pair.weight > 0)));
}

}  // namespace cairn::kernels
