#pragma once

#include <functional>

#include "kernels/gp/gp.hpp"
#include "kernels/gp/peaks_math.hpp"

namespace cairn::kernels {

/// Grids of nodes, with the slots of the tiles that they touch.
class NodeGrids {
 public:
  /// The rows of tiles that a grid touches. Its middle may have any y: `first` says which row that makes the first.
  struct Cover {
    int first;
    std::vector<TileRow> rows;
    int tiles;
  };

  static Cover cover_of(const NodeGrid& grid);
  /// It fills in the grid's indices.
  void add(NodeGrid grid, const Cover& cover, const std::function<int(int column, int row)>& slot_of);

  std::size_t size() const { return grids_.size(); }

 private:
  friend class PeakFinder;

  std::vector<NodeGrid> grids_;
  std::vector<TileRow> rows_;
  std::vector<int> slots_;
  int nodes_ = 0;
};

/// Finds the modes of the products of Gaussians with a bank's likelihood. Only the peaks leave the device.
class PeakFinder {
 public:
  explicit PeakFinder(Stream& stream) : stream_(stream), peak_count_(stream, 1) {}

  /// By grid, and then by summit. See `PeakPlan` for the numbers.
  std::vector<GridPeak> find(GpBank& bank, const NodeGrids& grids, float heading_radius, float prior, float least_mass);

 private:
  Stream& stream_;
  Buffer<NodeGrid> grids_;
  Buffer<TileRow> rows_;
  Buffer<int> tile_slots_, slots_, uphill_, peak_count_;
  Buffer<Feature> queries_;
  Buffer<GpResult> results_;
  Buffer<float> masses_;
  Buffer<FixedSums> sums_;
  Buffer<GridPeak> peaks_;
};

}  // namespace cairn::kernels
