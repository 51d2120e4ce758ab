#pragma once

#include <deque>
#include <map>

#include "engine/geometry/pose3.hpp"
#include "kernels/gicp/cloud.hpp"

namespace cairn {

/// A part of a scene as a search needs it, in a frame whose z is up.
struct SceneOutline {
  SceneOutline(const std::vector<kernels::Surfel>& surfels, const Eigen::Vector3d& shift);

  std::size_t size() const { return standing.size() + level.size(); }

  std::vector<kernels::Vec3> standing;  ///< What a sweep is scored on.
  std::vector<kernels::Vec3> level;     ///< Floors and ceilings, which say at what heights it is worth scoring.
  Eigen::AlignedBox3d box;
};

/// A scene as fields of bytes on the device, which are high near its standing surfaces. There are tiles of them for
/// each size of cell, made when they are first asked for.
class SearchVolume {
 public:
  /// Cells from a sweep's centre to its furthest point, across and up.
  static constexpr int kReach = 46, kRise = 10;

  struct Tile {
    /// A slab's first cell, seen from above, and the heights at which it has anything.
    struct Column {
      int x, y;
      float lowest, highest;
      std::vector<float> floors;  ///< And ceilings. They rise.
    };

    kernels::Buffer<std::uint8_t> field;
    Eigen::Vector3d corner;  ///< The centre of the field's first cell.
    int layers = 0;
    std::vector<Column> columns;
  };

  /// The tiles of one size of cell. They all have the same rows and columns.
  struct Layout {
    double cell;
    int side_x, side_y;  ///< Without the margin.
    int tiles_x, tiles_y;

    int row_bytes() const { return side_x + 2 * kMargin; }
    int layer_bytes() const { return row_bytes() * (side_y + 2 * kMargin); }
  };

  /// Tiles beyond `budget_bytes` are made again each time.
  SearchVolume(std::vector<SceneOutline> outlines, std::size_t budget_bytes);

  /// For a sweep whose median point is so far off. A large scene has no small cells.
  Layout layout_for(double range) const;
  Eigen::AlignedBox2d box_of(const Layout& layout, int tile) const;
  std::shared_ptr<const Tile> tile(kernels::Stream& stream, const Layout& layout, int index);
  /// What it has on a GPU that has failed.
  void drop_tiles();

 private:
  static constexpr int kMargin = kReach + 2;

  Tile make_tile(kernels::Stream& stream, const Layout& layout, int index) const;

  std::vector<SceneOutline> outlines_;
  Eigen::AlignedBox3d box_;
  double area_ = 0;  ///< That has anything, seen from above.
  std::size_t budget_bytes_, bytes_ = 0;
  std::map<std::pair<double, int>, std::shared_ptr<const Tile>> tiles_;
};

}  // namespace cairn
