#include "kernels/gp/peaks.hpp"

#include <algorithm>
#include <array>
#include <tuple>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

NodeGrids::Cover NodeGrids::cover_of(const NodeGrid& grid) {
  const Vec3 half_x = static_cast<float>(grid.reach_x) * grid.along_x;
  const Vec3 half_y = static_cast<float>(grid.reach_y) * grid.along_y;
  const std::array<Vec3, 4> corners{grid.middle + half_x + half_y, grid.middle - half_x + half_y,
                                    grid.middle - half_x - half_y, grid.middle + half_x - half_y};
  const auto tile_of = [](float scales) { return static_cast<int>(std::floor(scales / kGpTileSide)); };
  const float reach = std::abs(half_x.y) + std::abs(half_y.y);
  Cover cover{tile_of(grid.middle.y - reach), {}, 0};
  for (int row = cover.first; row <= tile_of(grid.middle.y + reach); ++row) {
    // A little more than the row, so that rounding cannot leave it with no edge.
    const float bottom = (static_cast<float>(row) - 0.01F) * kGpTileSide;
    const float top = (static_cast<float>(row) + 1.01F) * kGpTileSide;
    float left = HUGE_VALF;
    float right = -HUGE_VALF;
    for (std::size_t i = 0; i < corners.size(); ++i) {
      const Vec3& from = corners[i];
      const Vec3& to = corners[(i + 1) % corners.size()];
      if (std::max(from.y, to.y) < bottom || std::min(from.y, to.y) > top) continue;
      for (const float y : {bottom, top}) {
        const float share = from.y == to.y ? 0 : std::clamp((y - from.y) / (to.y - from.y), 0.0F, 1.0F);
        left = std::min(left, from.x + share * (to.x - from.x));
        right = std::max(right, from.x + share * (to.x - from.x));
      }
    }
    cover.rows.push_back({tile_of(left), tile_of(right) - tile_of(left) + 1, cover.tiles});
    cover.tiles += cover.rows.back().columns;
  }
  return cover;
}

void NodeGrids::add(NodeGrid grid, const Cover& cover, const std::function<int(int, int)>& slot_of) {
  grid.middle.y -= static_cast<float>(cover.first) * kGpTileSide;
  grid.first_node = nodes_;
  grid.first_row = static_cast<int>(rows_.size());
  grid.rows = static_cast<int>(cover.rows.size());
  for (int row = 0; row < grid.rows; ++row) {
    const TileRow& run = cover.rows[row];
    rows_.push_back({run.first_column, run.columns, static_cast<int>(slots_.size())});
    for (int i = 0; i < run.columns; ++i) slots_.push_back(slot_of(run.first_column + i, cover.first + row));
  }
  grids_.push_back(grid);
  nodes_ += grid.nodes();
}

std::vector<GridPeak> PeakFinder::find(GpBank& bank, const NodeGrids& grids, float heading_radius, float prior,
                                       float least_mass) {
  if (grids.size() == 0) return {};
  for (const int slot : grids.slots_) bank.check_slot(slot);
  grids_.assign(stream_, grids.grids_);
  rows_.assign(stream_, grids.rows_);
  tile_slots_.assign(stream_, grids.slots_);
  const auto reserve = [&](auto&... buffers) { (buffers.reserve(stream_, grids.nodes_), ...); };
  reserve(queries_, slots_, results_, peaks_);
  if (stream_.device() != Device::cpu) reserve(masses_, uphill_, sums_);
  peak_count_.zero(stream_);
  const PeakPlan plan{grids_.data(),  rows_.data(),    tile_slots_.data(), static_cast<int>(grids.size()),
                      heading_radius, prior,           least_mass,         queries_.data(),
                      slots_.data(),  results_.data(), masses_.data(),     uphill_.data(),
                      sums_.data(),   peaks_.data(),   peak_count_.data()};
  CAIRN_DISPATCH(place_nodes, stream_, plan);
  CAIRN_DISPATCH(evaluate_queries, stream_, bank.view(), plan.queries, plan.slots, grids.nodes_, results_.data());
  CAIRN_DISPATCH(gather_peaks, stream_, plan);
  // The peaks come with their count, unless there are unusually many.
  constexpr std::size_t kUsualPeaks = 4;  // In a grid.
  std::vector<GridPeak> peaks(std::min<std::size_t>(kUsualPeaks * grids.size() + 32, grids.nodes_));
  std::vector<int> count(1);
  peaks_.fetch(stream_, peaks);
  peak_count_.fetch(stream_, count);
  bank.wait();
  if (count[0] > static_cast<int>(peaks.size())) peaks = peaks_.download(stream_, count[0]);
  peaks.resize(count[0]);
  std::sort(peaks.begin(), peaks.end(), [](const GridPeak& a, const GridPeak& b) {
    return std::tie(a.grid, a.summit) < std::tie(b.grid, b.summit);
  });
  return peaks;
}

}  // namespace cairn::kernels
