#pragma once

#include <cmath>
#include <cstdint>
#include <tuple>
#include <unordered_map>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// A square of an unbounded grid.
struct GridCell {
  std::int64_t x = 0, y = 0;

  static GridCell at(const Point2& point, double side) {
    return {static_cast<std::int64_t>(std::floor(point.x / side)),
            static_cast<std::int64_t>(std::floor(point.y / side))};
  }
  Point2 centre(double side) const {
    return {(static_cast<double>(x) + 0.5) * side, (static_cast<double>(y) + 0.5) * side};
  }

  bool operator==(const GridCell& other) const { return x == other.x && y == other.y; }
  bool operator<(const GridCell& other) const { return std::tie(x, y) < std::tie(other.x, other.y); }

  /// Visits the cells that are at most `reach` away along each axis, this one included.
  template <class Visit>
  void for_each_around(int reach, const Visit& visit) const {
    for (int dx = -reach; dx <= reach; ++dx) {
      for (int dy = -reach; dy <= reach; ++dy) visit(GridCell{x + dx, y + dy});
    }
  }

  struct Hash {
    std::size_t operator()(const GridCell& cell) const noexcept {
      return static_cast<std::size_t>(cell.x) * 0x9E3779B97F4A7C15U + static_cast<std::size_t>(cell.y);
    }
  };
};

template <class T>
using SparseGrid = std::unordered_map<GridCell, T, GridCell::Hash>;

}  // namespace cairn
