#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "engine/estimate.hpp"
#include "engine/floor_plan.hpp"
#include "engine/sensing/beams.hpp"
#include "kernels/walls/wall_field.hpp"

namespace cairn {

/// The distance to the nearest wall surface, at the plan's full resolution. Coordinates are metres in the grid frame.
/// A surface passes through the centres of the occupied cells that border on others, as a mapper's returns do.
/// The distance is negative inside a thick wall.
class DistanceField {
 public:
  /// Distances saturate here, or at 120 cells on a very fine plan.
  static constexpr double kReach = 1.0;

  DistanceField(const FloorPlan& plan, int threads);
  DistanceField(const DistanceField&) = delete;
  DistanceField& operator=(const DistanceField&) = delete;

  /// Bilinear, and saturated outside the plan. It is in doubles, so that what is built from it does not depend on how
  /// far from the origin a place is.
  double distance(const Point2& point) const;
  bool is_on_wall(const Point2& point) const { return std::abs(distance(point)) <= on_wall_metres(); }
  bool is_free(const Point2& point) const { return field_.is_free(in_floats(point)); }
  /// Of beams in the grid frame.
  Fit fit(const Beams& beams) const;

  /// How far from a surface a beam may end and still be said to have met it.
  double on_wall_metres() const { return std::max(0.125, 1.75 * resolution()); }
  double resolution() const { return resolution_; }
  const kernels::WallField& view() const { return field_; }

 private:
  static kernels::Vec2 in_floats(const Point2& point) {
    return {static_cast<float>(point.x), static_cast<float>(point.y)};
  }
  void fill_border(int reach_cells);

  double resolution_;
  kernels::WallField field_;
  std::vector<std::int16_t> cells_;
  std::vector<float> metres_;  ///< For each signed square that a cell can hold, with 0 in the middle.
};

}  // namespace cairn
