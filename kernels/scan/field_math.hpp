#pragma once

#include <cstdint>

#include "kernels/belief/layout.hpp"

namespace cairn::kernels {

/// Four field values add up within a byte, so kernels take beams in fours and widen once.
inline constexpr int kMaxFieldValue = 63;
inline constexpr int kBeamGroup = 4;
/// A bound covers a square of this many cells a side.
inline constexpr int kBoundSide = 4;
/// One read of bounds serves a stack of this many tiles, one above the other.
inline constexpr int kStackTiles = 4;
inline constexpr int kStackRows = kStackTiles * kTileSide;

/// A likelihood field, laid out so that the patch of a tile's size at any cell is 256 consecutive bytes: there is a
/// band of 16 columns for each column that a patch can start at. A patch that would leave the field is moved onto the
/// zeros around it. Pointers are on the device.
struct FieldView {
  const std::uint8_t* patches;  ///< [band][row][kTileSide]
  /// On the CPU: the largest value of the square at each cell, as [band][row % 4][row / 4][every fourth column].
  const std::uint8_t* bounds;
  int first_x, first_y;  ///< The cell of band 0 and row 0.
  int bands, rows;

  CAIRN_HOST_DEVICE int last_row() const { return rows - kStackRows; }
  /// Where the patch that starts at a cell is.
  CAIRN_HOST_DEVICE int patch_at(int x, int y) const {
    return (clamped(x - first_x, 0, bands - 1) * rows + clamped(y - first_y, 0, last_row())) * kTileSide;
  }
};

}  // namespace cairn::kernels
