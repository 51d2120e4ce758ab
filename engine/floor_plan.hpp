#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// An occupancy grid, laid out like nav_msgs/OccupancyGrid.
struct FloorPlan {
  static constexpr std::int8_t kFree = 0;
  static constexpr std::int8_t kOccupied = 100;
  static constexpr std::int8_t kUnknown = -1;
  static constexpr int kMaxSide = 32000;
  static constexpr std::int64_t kMaxCells = 200'000'000;
  static constexpr double kMinResolution = 0.001;
  static constexpr double kMaxResolution = 10;

  int width = 0, height = 0;
  double resolution = 0;           ///< Metres a cell.
  Pose2 T_map_grid;                ///< The outer corner of cell (0, 0).
  std::vector<std::int8_t> cells;  ///< Percent occupied or kUnknown, in rows of rising y.

  bool contains(int x, int y) const { return x >= 0 && y >= 0 && x < width && y < height; }
  std::size_t index(int x, int y) const { return static_cast<std::size_t>(y) * width + x; }
  /// Grey levels count as free or occupied by map_server's usual thresholds.
  static bool is_free(std::int8_t cell) { return cell >= 0 && cell < 20; }
  static bool is_occupied(std::int8_t cell) { return cell >= 65; }

  /// Throws InputError for a plan that is malformed, past the limits, or without a free cell.
  void validate() const;
};

}  // namespace cairn
