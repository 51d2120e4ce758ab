#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

struct Vec2 {
  float x, y;
};

/// A floor plan's distances to the nearest wall surface, negative inside a wall. Points are metres in the grid frame.
struct WallField {
  struct Sample {
    float distance, slope_x, slope_y;
  };

  /// In cells. It is above 0 so that rounding does not decide whether a ray has reached a whole number of cells deep.
  static constexpr float kTouching = 1e-3F;
  /// A robot that stands where the plan has an obstacle is in the place of one that is gone, of up to this size.
  static constexpr float kObstacleMetres = 2;
  static constexpr float kClearCells = 1.5F;

  /// In rows, with a border of one cell, since a plan may be cropped right at its outer walls. See `cell_of`.
  const std::int16_t* cells;
  int width, height;  ///< Without the border.
  float resolution, per_metre;
  float reach;  ///< The distance at which it saturates.

  /// `squared_cells` has the distance's sign, and is within 2^14 of 0.
  static constexpr std::int16_t cell_of(int squared_cells, bool is_free) {
    return static_cast<std::int16_t>(2 * squared_cells + (is_free ? 1 : 0));
  }

  CAIRN_HOST_DEVICE int stride() const { return width + 2; }
  CAIRN_HOST_DEVICE std::size_t size() const { return static_cast<std::size_t>(stride()) * (height + 2); }
  CAIRN_HOST_DEVICE int index(int x, int y) const { return (y + 1) * stride() + x + 1; }

  CAIRN_HOST_DEVICE float cells_to_wall(int index) const {
    const auto squared = static_cast<float>(cells[index] >> 1);
    return copysignf(sqrtf(fabsf(squared)), squared);
  }

  /// Of the cell at a point that is given in cells; that of a corner of the border, if it is off the plan.
  CAIRN_HOST_DEVICE int index_at(float u, float v) const {
    const bool is_inside = u >= 0 && v >= 0 && u < static_cast<float>(width) && v < static_cast<float>(height);
    return is_inside ? index(static_cast<int>(u), static_cast<int>(v)) : 0;
  }

  CAIRN_HOST_DEVICE bool is_free(const Vec2& point) const {
    return (cells[index_at(point.x * per_metre, point.y * per_metre)] & 1) != 0;
  }

  /// Bilinear. Saturated and flat beyond the border.
  CAIRN_HOST_DEVICE Sample sample(const Vec2& point) const {
    const float u = point.x * per_metre + 0.5F;
    const float v = point.y * per_metre + 0.5F;
    if (!(u > 0 && v > 0 && u < static_cast<float>(width + 1) && v < static_cast<float>(height + 1)))
      return {reach, 0, 0};
    const int x = static_cast<int>(u);
    const int y = static_cast<int>(v);
    const int first = y * stride() + x;
    const float low_left = cells_to_wall(first);
    const float high_left = cells_to_wall(first + stride());
    const float low_slope = cells_to_wall(first + 1) - low_left;
    const float high_slope = cells_to_wall(first + stride() + 1) - high_left;
    const float across = u - static_cast<float>(x);
    const float up = v - static_cast<float>(y);
    const float low = low_left + across * low_slope;
    const float slope_y = high_left + across * high_slope - low;
    return {resolution * (low + up * slope_y), low_slope + up * (high_slope - low_slope), slope_y};
  }

  /// Whether a beam is `depth` into a wall by `margin` metres before its end.
  CAIRN_HOST_DEVICE bool is_blocked(const Vec2& origin, const Vec2& end, float margin, float depth) const {
    const float range = sqrtf((end.x - origin.x) * (end.x - origin.x) + (end.y - origin.y) * (end.y - origin.y));
    const Vec2 ray{(end.x - origin.x) / range, (end.y - origin.y) / range};
    const bool is_clear =
        is_free(origin) && cells_to_wall(index_at(origin.x * per_metre, origin.y * per_metre)) > kClearCells;
    const float skipped = is_clear ? 0 : kObstacleMetres;
    float u = (origin.x + skipped * ray.x) * per_metre;
    float v = (origin.y + skipped * ray.y) * per_metre;
    float left = (range - skipped - margin) * per_metre;
    while (left > 0) {
      const int at = index_at(u, v);
      if (at == 0) break;
      const float clearance = cells_to_wall(at) + depth * per_metre;
      if (clearance < kTouching) return true;
      // Clearance is between cell centres, so a safe stride is a cell shorter.
      const float step = larger(clearance - 1, 0.5F);
      u += step * ray.x;
      v += step * ray.y;
      left -= step;
    }
    return false;
  }
};

}  // namespace cairn::kernels
