#pragma once

#include <cstdint>

#include "kernels/gp/gp_math.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn::kernels {

/// The side of the square that one slot of a bank answers for, in length scales.
inline constexpr float kGpTileSide = 4;

#ifdef __CUDACC__
/// x and y are length scales from the corner of tile (0, 0), and z is the phase of the heading.
__device__ inline Feature query_in_tile(const Vec3& at, int column, int row, float heading_radius) {
  const float phase = at.z - static_cast<float>(2 * M_PI) * rintf(at.z * static_cast<float>(M_1_PI / 2));
  return {at.x - (static_cast<float>(column) + 0.5F) * kGpTileSide,
          at.y - (static_cast<float>(row) + 0.5F) * kGpTileSide, heading_radius * __cosf(phase),
          heading_radius * __sinf(phase)};
}
#endif

/// A run of tiles along x, whose slots are listed in order.
struct TileRow {
  int first_column, columns, first_slot;
};

/// Nodes along the principal axes of a Gaussian guess at an object's pose, in rows.
struct NodeGrid {
  int reach_x, reach_y;  ///< Nodes to each side of the middle.
  /// The middle and the steps. x and y are length scales from the corner of the first row's column 0, and z is the
  /// phase of the heading.
  Vec3 middle, along_x, along_y;
  float sigmas_x, sigmas_y;  ///< For each step.
  int first_node = 0, first_row = 0, rows = 0;

  CAIRN_HOST_DEVICE int width() const { return 2 * reach_x + 1; }
  CAIRN_HOST_DEVICE int height() const { return 2 * reach_y + 1; }
  CAIRN_HOST_DEVICE int nodes() const { return width() * height(); }
  /// The Gaussian's mass around its middle node.
  CAIRN_HOST_DEVICE float middle_mass() const { return sigmas_x * sigmas_y * static_cast<float>(M_1_PI / 2); }
};

/// The nodes from which climbing reaches one summit. Places are in steps from the grid's middle.
struct GridPeak {
  int grid, summit;
  float mass, x, y, xx, xy, yy;
};

/// Sums of the mass, and of the mass times the way from the summit.
struct PeakSums {
  float mass, x, y, xx, xy, yy;

  CAIRN_HOST_DEVICE GridPeak peak(const NodeGrid& grid, int index, int summit) const {
    const int row = summit / grid.width();
    const float mean_x = x / mass;
    const float mean_y = y / mass;
    return {index,
            summit,
            mass,
            static_cast<float>(summit - row * grid.width() - grid.reach_x) + mean_x,
            static_cast<float>(row - grid.reach_y) + mean_y,
            xx / mass - mean_x * mean_x,
            xy / mass - mean_x * mean_y,
            yy / mass - mean_y * mean_y};
  }
};

/// A GPU adds the six of `PeakSums` in fixed point, so that their order does not matter.
struct FixedSums {
  unsigned long long values[6];  // NOLINT(google-runtime-int): the type of CUDA's atomics.
};

struct PeakPlan {
  const NodeGrid* grids;
  const TileRow* rows;
  const int* tile_slots;
  int count;
  float heading_radius;  ///< 0 for an object without a heading.
  float prior;           ///< Only the likelihood above this counts.
  float least_mass;      ///< Of a peak that is listed. It is above 0.

  // For each node.
  Feature* queries;
  int* slots;
  const GpResult* results;
  float* masses;
  int* uphill;
  FixedSums* sums;

  GridPeak* peaks;  ///< In any order.
  int* peak_count;  ///< It starts at 0.
};

// `place_nodes` makes each node a query. `gather_peaks` multiplies the answers by the Gaussian, and lists the peaks.
namespace cpu {
void place_nodes(const Stream& stream, const PeakPlan& plan);
void gather_peaks(const Stream& stream, const PeakPlan& plan);
}  // namespace cpu
namespace gpu {
void place_nodes(const Stream& stream, const PeakPlan& plan);
void gather_peaks(const Stream& stream, const PeakPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
