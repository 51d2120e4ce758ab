#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/stream.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn::kernels {

/// A piece of surface. A planar cloud has z = 0 throughout.
struct alignas(16) Surfel {
  Vec3 at;
  float weight;  ///< How many measurements it stands for.
  Vec3 normal;   ///< Towards the side that it was seen from, or 0 if that is not known.
  /// It scales the normal to a unit n if that was fitted to a surface, and is 0 if not. The covariance is
  /// I - (1 - epsilon) n n'.
  float flatness;
};

/// The length of a normal that may be seen from either side. It is so short that a test of the side passes.
inline constexpr float kEitherSide = 0.25F;

CAIRN_HOST_DEVICE Surfel as_surfel(const Surfel& surfel) { return surfel; }
CAIRN_HOST_DEVICE Surfel as_surfel(const Vec3& point) { return {point, 1, {0, 0, 0}, 0}; }

/// Voxels are numbered within this many of the origin along each axis; those beyond share the outermost.
inline constexpr int kVoxelReach = 1 << 19;

CAIRN_HOST_DEVICE int voxel_along(float coordinate, float per_metre) {
  return static_cast<int>(floorf(clamped(coordinate * per_metre, -1.0F * kVoxelReach, kVoxelReach - 1.0F))) +
         kVoxelReach;
}

/// Opposite normals give different keys, so that the two faces of a thin sheet never merge.
CAIRN_HOST_DEVICE std::uint64_t voxel_key(int x, int y, int z, const Vec3& normal) {
  const auto facing = static_cast<std::uint64_t>(dot(normal, {0.8F, 0.53F, 0.28F}) > 0);
  return static_cast<std::uint64_t>(x) | static_cast<std::uint64_t>(y) << 20U | static_cast<std::uint64_t>(z) << 40U |
         facing << 60U;
}
inline constexpr int kVoxelKeyBits = 61;

/// A weighted mean of surfels, summed as offsets from the first to keep its precision.
struct VoxelSum {
  Vec3 first, offset, normal;
  float weight, flatness;

  CAIRN_HOST_DEVICE void add(const Surfel& surfel) {
    offset = offset + surfel.weight * (surfel.at - first);
    normal = normal + surfel.weight * surfel.normal;
    weight += surfel.weight;
    flatness += surfel.weight * surfel.flatness;
  }
  CAIRN_HOST_DEVICE Surfel mean() const {
    const float length = flatness > 0.9F / kEitherSide * weight ? kEitherSide : 1;
    return {first + (1 / weight) * offset, weight, length * normalized(normal), 2 * flatness > weight ? 1 / length : 0};
  }
};

/// Surfels sorted by the bucket of their cell. Cells that follow each other along x have buckets that do too, so a
/// search reads nine runs of memory at most. Distant cells may share a bucket.
struct GridView {
  const Surfel* surfels;
  const int* starts;     ///< Of each bucket, and then the end.
  const float* columns;  ///< On the CPU: the surfels' first seven numbers, each as an array of `stride`.
  int count, stride;
  unsigned mask;  ///< The number of buckets less one.
  float cell;
  bool planar;
  const int* counted = nullptr;  ///< On a GPU, the number of surfels, if `count` is only the most that it can be.
};
inline constexpr unsigned kMinBuckets = 4096;

/// The multipliers keep the 27 cells around any one in different buckets.
CAIRN_HOST_DEVICE unsigned bucket_of(const GridView& grid, int x, int y, int z) {
  return (static_cast<unsigned>(x) + 1031U * static_cast<unsigned>(y) + 40503U * static_cast<unsigned>(z)) & grid.mask;
}

CAIRN_HOST_DEVICE unsigned bucket_at(const GridView& grid, const Vec3& at) {
  const float per_metre = 1 / grid.cell;
  return bucket_of(grid, voxel_along(at.x, per_metre), voxel_along(at.y, per_metre), voxel_along(at.z, per_metre));
}

/// Calls `visit(begin, end)` for the runs that may hold a surfel within reach, the nearest first. The reach is at most
/// one cell, and `visit` may shorten it.
template <class Visit>
CAIRN_HOST_DEVICE void for_each_run(const GridView& grid, const Vec3& at, const float& squared_reach,
                                    const Visit& visit) {
  const float per_metre = 1 / grid.cell;
  const int x = voxel_along(at.x, per_metre);
  const int y = voxel_along(at.y, per_metre);
  const int z = voxel_along(at.z, per_metre);
  const auto gap = [&](float coordinate, int cell, int step) {
    const float edge = static_cast<float>(cell - kVoxelReach + (step > 0 ? 1 : 0)) * grid.cell;
    return step == 0 ? 0 : (coordinate - edge) * (coordinate - edge);
  };
  for (int layer = 0; layer < (grid.planar ? 1 : 3); ++layer) {
    const int dz = layer == 2 ? -1 : layer;
    const float above = gap(at.z, z, dz);
    if (above >= squared_reach) continue;
    for (int row = 0; row < 3; ++row) {
      const int dy = row == 2 ? -1 : row;
      const float left = squared_reach - above - gap(at.y, y, dy);
      if (left <= 0) continue;
      const int before = gap(at.x, x, -1) < left ? 1 : 0;
      const unsigned first = bucket_of(grid, x - before, y + dy, z + dz);
      unsigned end = first + before + (gap(at.x, x, 1) < left ? 2 : 1);
      for (unsigned begin = first;; begin = 0, end -= grid.mask + 1) {  // Twice where the buckets wrap around.
        visit(grid.starts[begin], grid.starts[smaller(end, grid.mask + 1)]);
        if (end <= grid.mask + 1) break;
      }
    }
  }
}

struct SurfaceFit {
  float radius;         ///< At most the grid's cell.
  float min_alignment;  ///< The least dot product of a neighbour's normal with the surfel's; 0 if they have none.
  bool smooth;          ///< Whether each surfel moves onto its fitted surface.
  bool weighted;        ///< Whether a neighbour counts by its weight, or each alike.
  /// For a sweep, whose normals are at first towards the sensor: the least cosine between that and a surface's. One
  /// ring across a corner lies in a plane too, which is through the sensor and moves with it.
  float min_incidence = 0;
  /// For a map, which does not say where it was seen from. A surfel that is this far off its neighbours' mean is on one
  /// face of a slab, and faces away from the other. The others get normals of the length kEitherSide.
  float slab_offset = 0;
};

/// Of a surfel's neighbours, as offsets from it. A neighbour at distance d
/// counts (1 - d^2 / radius^2)^2.
struct NeighbourSums {
  float count, weight;
  Vec3 sum;
  Symmetric3 products;
};

/// The eigenvector whose value is well above the others. Squaring brings it out.
CAIRN_HOST_DEVICE Vec3 greatest_axis(Symmetric3 power) {
  for (int i = 0; i < 4; ++i) power = squared((1 / (fabsf(trace(power)) + 1e-20F)) * power);
  const Vec3 either = power.xx > power.yy ? Vec3{power.xx, power.xy, power.xz} : Vec3{power.xy, power.yy, power.yz};
  return normalized(power.zz > larger(power.xx, power.yy) ? Vec3{power.xz, power.yz, power.zz} : either);
}

/// The normal is the covariance's least eigenvector, which is the greatest of its adjugate.
CAIRN_HOST_DEVICE Surfel fitted(Surfel surfel, const NeighbourSums& moments, const SurfaceFit& fit, bool planar) {
  constexpr float kMaxThickness = 0.6F;  // Variance across the surface over that along it.
  constexpr float kMinBreadth = 0.01F;   // Less is a line, which has no normal.
  surfel.flatness = 0;
  if (moments.count < (planar ? 3.0F : 4.0F)) return surfel;
  const Vec3 mean = (1 / moments.weight) * moments.sum;
  Symmetric3 covariance = (1 / moments.weight) * moments.products + -1 * outer(mean);
  if (planar) covariance.zz = covariance.xx + covariance.yy;
  covariance = (1 / (trace(covariance) + 1e-20F)) * covariance;
  const Symmetric3 cofactors = adjugate(covariance);
  const Vec3 normal = greatest_axis(cofactors);
  const float least = dot(normal, covariance * normal);
  const float half_rest = (1 - least) / 2;
  const float middle = half_rest - sqrtf(larger(0.0F, half_rest * half_rest - dot(normal, cofactors * normal)));
  if (!(least < kMaxThickness * middle && middle > kMinBreadth)) return surfel;
  if (fabsf(dot(normal, surfel.normal)) < fit.min_incidence) return surfel;
  const float side = fit.slab_offset > 0 ? -dot(normal, mean) : dot(normal, surfel.normal);
  const bool is_sided = fabsf(side) >= fit.slab_offset;
  surfel.normal = (!is_sided ? kEitherSide : side < 0 ? -1.0F : 1.0F) * normal;
  surfel.flatness = is_sided ? 1 : 1 / kEitherSide;
  if (fit.smooth) surfel.at = surfel.at + dot(normal, mean) * normal;
  return surfel;
}

/// A grid's arrays, for filling.
struct GridStorage {
  Surfel* surfels;
  int* starts;
  float* columns;
};

// `merge_voxels` writes the mean of each voxel's points, and waits for their number.
// `sort_into_grid` keeps the order within a bucket.
// `fit_surfaces` writes a surfel for each of the grid's.
namespace cpu {
template <class Point>
void merge_voxels(Stream& stream, const Point* points, int count, float voxel, Surfel* merged, int& merged_count);
void sort_into_grid(Stream& stream, const Surfel* surfels, const GridView& grid, const GridStorage& storage);
void fit_surfaces(Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results);
}  // namespace cpu
namespace gpu {
template <class Point>
void merge_voxels(Stream& stream, const Point* points, int count, float voxel, Surfel* merged, int& merged_count);
void sort_into_grid(Stream& stream, const Surfel* surfels, const GridView& grid, const GridStorage& storage);
void fit_surfaces(Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results);
}  // namespace gpu

}  // namespace cairn::kernels
