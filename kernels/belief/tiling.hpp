#pragma once

#include <cstdint>
#include <vector>

#include "kernels/belief/layout.hpp"

namespace cairn::kernels {

/// One byte for each cell of the tensor's grid, row by row.
struct ByteGrid {
  int width = 0;
  int height = 0;
  std::vector<std::uint8_t> values;

  bool contains(int x, int y) const { return x >= 0 && y >= 0 && x < width && y < height; }
  /// 0 outside the grid.
  std::uint8_t at(int x, int y) const { return contains(x, y) ? values[static_cast<std::size_t>(y) * width + x] : 0; }
};

/// The tiles that hold a free cell, in row order.
struct Tiling {
  explicit Tiling(const ByteGrid& free);

  int tiles_x, tiles_y;
  std::vector<int> tile_at;
  std::vector<Tile> tiles;
};

}  // namespace cairn::kernels
