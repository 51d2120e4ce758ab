// Which of a map's points a sweep sees through, by a coarse image of its nearest ranges.
#pragma once

#include "kernels/gicp/cloud_math.hpp"
#include "kernels/runtime/bearing.hpp"

namespace cairn::kernels {

/// A row is as tall as the gap between a 16-beam lidar's rings.
inline constexpr int kSightColumns = 360, kSightRows = 88;
inline constexpr int kSightCells = kSightColumns * kSightRows;
inline constexpr float kColumnsInRadian = kSightColumns / (2 * kHalfTurn), kRowsInRadian = kSightRows / kHalfTurn;

/// Of the sweeps that have looked a point's way.
struct Sightings {
  int at, through;
};

struct SightImagePlan {
  const Surfel* sweep;
  int count;
  Rigid3 T_sensor_sweep;
  float* nearest;  ///< Each cell's, or infinity.
  /// The nearest in the three by three cells around each. It is 0 unless the rows above and below both have a range,
  /// since a surface that slants away could then be anywhere.
  float* clear;

  CAIRN_HOST_DEVICE void widen(int cell) const {
    const int row = cell / kSightColumns;
    float ranges[3] = {INFINITY, INFINITY, INFINITY};
    for (int step = -1; step <= 1 && row > 0 && row < kSightRows - 1; ++step) {
      const int column = wrapped(cell % kSightColumns + step, kSightColumns);
      for (int i = 0; i < 3; ++i) ranges[i] = smaller(ranges[i], nearest[(row - 1 + i) * kSightColumns + column]);
    }
    clear[cell] = larger(ranges[0], ranges[2]) < INFINITY ? smaller(smaller(ranges[0], ranges[1]), ranges[2]) : 0;
  }
};

struct SightPlan {
  const float* clear;
  const Vec3* points;
  int count;
  Rigid3 T_sensor_points;
  float max_range, margin;
  Sightings* sightings;

  CAIRN_HOST_DEVICE void judge(int i, int cell, float range) const {
    const float beyond = clear[cell] - range;
    sightings[i].through += beyond > margin ? 1 : 0;
    sightings[i].at += fabsf(beyond) <= margin ? 1 : 0;
  }
};

namespace cpu {
void draw_sight(const Stream& stream, const SightImagePlan& plan);
void look_through(const Stream& stream, const SightPlan& plan);
}  // namespace cpu
namespace gpu {
void draw_sight(const Stream& stream, const SightImagePlan& plan);
void look_through(const Stream& stream, const SightPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
