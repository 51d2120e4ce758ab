// How the belief tensor lies in memory.
//
// The map is cut into square tiles, and only tiles with a free cell are stored. One heading of one tile is a brick.
// A state at the floor is stored as 0, and a brick of such states is not live: it is neither read nor written.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

inline constexpr int kTileSide = 16;
inline constexpr int kBrickCells = kTileSide * kTileSide;
inline constexpr int kHaloSide = kTileSide + 2;
inline constexpr int kNoTile = -1;
inline constexpr int kMinHeadings = 4;
inline constexpr int kMaxHeadings = 256;

/// Kernels scale the best state to about this value, which puts the belief in the range of a half float.
inline constexpr float kPeakValue = 32768.0F;
/// The lowest floor whose cutoff is still a normal half float.
inline constexpr float kMinFloor = 1e-9F;

struct Tile {
  int x, y;                            ///< First cell.
  int neighbours[9];                   ///< The 3 x 3 tiles around this one, row by row, or kNoTile.
  std::uint32_t free_rows[kHaloSide];  ///< Bit x + 1 of row y + 1 is set when local cell (x, y) is free.
  int all_free;                        ///< Whether every one of those bits is set.
};

/// One copy of the belief. A flag is 0 unless its brick or tile is live, and those of a tile's bricks mean nothing
/// unless the tile is.
struct Layer {
  void* cells;  ///< [tile][heading][kBrickCells] halves, or floats when exact.
  std::uint8_t* brick_live;
  std::uint8_t* tile_live;
};

/// What a kernel sees of the tensor. All pointers are on the device.
struct TensorView {
  const Tile* tiles;
  const int* tile_at;  ///< [tiles_y][tiles_x]
  int tile_count, tiles_x, tiles_y, headings;
  bool exact;   ///< 32-bit cells, and every brick live.
  float floor;  ///< In the units of kPeakValue.
  Layer layer;
  /// Three rotating slots hold the largest stored value, so that rescaling takes no launch or transfer of its own.
  /// A kernel that writes cells reads `peak`, raises `next_peak` from zero, and zeroes `spare_peak`.
  const float* peak;
  float* next_peak;
  float* spare_peak;

  CAIRN_HOST_DEVICE int brick(int tile, int heading) const { return tile * headings + heading; }
  CAIRN_HOST_DEVICE bool is_live(int tile) const { return tile != kNoTile && layer.tile_live[tile] != 0; }
  CAIRN_HOST_DEVICE bool is_live(int tile, int heading) const {
    return is_live(tile) && layer.brick_live[brick(tile, heading)] != 0;
  }
  /// Values under this become 0. The margin lets a floor state that fits no better than the peak stay implicit.
  CAIRN_HOST_DEVICE float cutoff() const { return 2 * floor; }
  /// The factor that takes the largest stored value to kPeakValue.
  CAIRN_HOST_DEVICE float rescale() const { return *peak > 0 ? kPeakValue / *peak : 0.0F; }
};

template <class Cell>
CAIRN_HOST_DEVICE Cell* brick_cells(const Layer& layer, int brick) {
  return static_cast<Cell*>(layer.cells) + static_cast<std::size_t>(brick) * kBrickCells;
}

/// Bit x is set when local cell (x, y) is free.
CAIRN_HOST_DEVICE std::uint32_t free_bits(const Tile& tile, int y) { return (tile.free_rows[y + 1] >> 1U) & 0xFFFFU; }

/// The CPU stores a brick row by row, as its vectors want.
CAIRN_HOST_DEVICE int cpu_slot(int x, int y) { return y * kTileSide + x; }

/// The GPU stores it in patches of 4 x 4 cells, a 32-byte sector each, so that a halo drags in few unused bytes.
CAIRN_HOST_DEVICE int gpu_slot(int x, int y) { return (y >> 2) * 64 + (x >> 2) * 16 + (y & 3) * 4 + (x & 3); }

}  // namespace cairn::kernels
