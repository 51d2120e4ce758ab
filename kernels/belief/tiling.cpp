#include "kernels/belief/tiling.hpp"

namespace cairn::kernels {

Tiling::Tiling(const ByteGrid& free)
    : tiles_x(ceil_div(free.width, kTileSide)),
      tiles_y(ceil_div(free.height, kTileSide)),
      tile_at(static_cast<std::size_t>(tiles_x) * tiles_y, kNoTile) {
  for (int place = 0; place < tiles_x * tiles_y; ++place) {
    Tile tile{place % tiles_x * kTileSide, place / tiles_x * kTileSide, {}, {}, 1};
    for (int row = 0; row < kHaloSide; ++row) {
      for (int column = 0; column < kHaloSide; ++column) {
        if (free.at(tile.x + column - 1, tile.y + row - 1) != 0) {
          tile.free_rows[row] |= 1U << column;
        } else {
          tile.all_free = 0;
        }
      }
    }
    std::uint32_t any_free = 0;
    for (int y = 0; y < kTileSide; ++y) any_free |= free_bits(tile, y);
    if (any_free == 0) continue;
    tile_at[place] = static_cast<int>(tiles.size());
    tiles.push_back(tile);
  }
  for (Tile& tile : tiles) {
    for (int n = 0; n < 9; ++n) {
      const int x = tile.x / kTileSide + n % 3 - 1;
      const int y = tile.y / kTileSide + n / 3 - 1;
      tile.neighbours[n] = x >= 0 && y >= 0 && x < tiles_x && y < tiles_y ? tile_at[y * tiles_x + x] : kNoTile;
    }
  }
}

}  // namespace cairn::kernels
