#include "engine/registration/search_volume.hpp"

#include <algorithm>
#include <unordered_set>

#include "kernels/correlate/correlate.hpp"
#include "kernels/sweep/sweep_math.hpp"

namespace cairn {
namespace {

/// Raises the cells around a point, which is given in cells, to its nearness from 0 to 255.
void splat(const Eigen::Vector3f& at, const SearchVolume::Layout& layout, std::vector<std::uint8_t>& field) {
  constexpr float kZeroAt = 1.5F;  // Cells.
  const Eigen::Vector3i nearest = (at.array() + 0.5F).cast<int>();
  const Eigen::Vector3f offset = nearest.cast<float>() - at;
  for (int z = -1; z <= 1; ++z) {
    for (int y = -1; y <= 1; ++y) {
      std::uint8_t* row =
          &field[(nearest.z() + z) * layout.layer_bytes() + (nearest.y() + y) * layout.row_bytes() + nearest.x()];
      for (int x = -1; x <= 1; ++x) {
        const float squared = (offset + Eigen::Vector3i(x, y, z).cast<float>()).squaredNorm();
        const float nearness = std::max(0.0F, 1 - squared / (kZeroAt * kZeroAt));
        row[x] = std::max(row[x], static_cast<std::uint8_t>(255 * nearness));
      }
    }
  }
}

/// Inside a thicket any point is near something, so a cell loses by how full the square around it is.
void discount_clutter(const SearchVolume::Layout& layout, std::uint8_t* layer) {
  constexpr int kRadius = 3;
  constexpr float kOfFullSquare = 0.8F / (255 * (2 * kRadius + 1) * (2 * kRadius + 1));
  const int size = layout.layer_bytes();
  const int row = layout.row_bytes();
  std::vector<std::uint16_t> along(size + 2 * kRadius * row);
  std::vector<std::uint16_t> square(size);
  for (int step = -kRadius; step <= kRadius; ++step) {
    for (int i = kRadius; i < size - kRadius; ++i) along[kRadius * row + i] += layer[i + step];
  }
  for (int step = 0; step <= 2 * kRadius; ++step) {
    for (int i = 0; i < size; ++i) square[i] += along[i + step * row];
  }
  for (int i = 0; i < size; ++i) {
    const float kept = 1 - kOfFullSquare * static_cast<float>(square[i]);
    layer[i] = static_cast<std::uint8_t>(kept * static_cast<float>(layer[i]) * (kernels::kMostFieldValue + 0.9F) / 255);
  }
}

}  // namespace

SceneOutline::SceneOutline(const std::vector<kernels::Surfel>& surfels, const Eigen::Vector3d& shift) {
  for (const kernels::Surfel& surfel : surfels) {
    const bool is_level = std::abs(surfel.flatness * surfel.normal.z) > kernels::kLevelCosine;
    box.extend(to_eigen((is_level ? level : standing).emplace_back(surfel.at + to_vec3(shift))));
  }
}

SearchVolume::SearchVolume(std::vector<SceneOutline> outlines, std::size_t budget_bytes)
    : outlines_(std::move(outlines)), budget_bytes_(budget_bytes) {
  constexpr float kSquare = 4;  // Metres.
  constexpr std::size_t kEvery = 7;
  std::unordered_set<std::int64_t> squares;
  for (const SceneOutline& outline : outlines_) {
    box_.extend(outline.box);
    for (const auto* points : {&outline.standing, &outline.level}) {
      for (std::size_t i = 0; i < points->size(); i += kEvery)
        squares.insert(std::lrint((*points)[i].x / kSquare) * (std::int64_t{1} << 32) +
                       std::lrint((*points)[i].y / kSquare));
    }
  }
  area_ = kSquare * kSquare * static_cast<double>(squares.size());
}

SearchVolume::Layout SearchVolume::layout_for(double range) const {
  constexpr double kCellsInRange = 16, kLeastCell = 0.25, kUsualCell = 1, kMostCell = 2;
  constexpr double kMostSmallCells = 5e5;
  constexpr int kMostSide = 256;
  double cell = std::clamp(std::exp2(std::round(std::log2(range / kCellsInRange))), kLeastCell, kMostCell);
  while (cell < kUsualCell && area_ > kMostSmallCells * cell * cell) cell *= 2;
  Layout layout{cell, 0, 0, 0, 0};
  if (box_.isEmpty()) return layout;
  const auto split = [&](int axis, int multiple, int& side, int& tiles) {
    const int cells = static_cast<int>(box_.sizes()[axis] / cell) + 2;
    tiles = kernels::ceil_div(cells, kMostSide);
    side = multiple * kernels::ceil_div(cells, tiles * multiple);
  };
  split(0, kernels::kSlabColumns, layout.side_x, layout.tiles_x);
  split(1, kernels::kSlabRows, layout.side_y, layout.tiles_y);
  return layout;
}

Eigen::AlignedBox2d SearchVolume::box_of(const Layout& layout, int tile) const {
  const Eigen::Array2d side = layout.cell * Eigen::Array2d(layout.side_x, layout.side_y);
  const Eigen::Array2i place(tile % layout.tiles_x, tile / layout.tiles_x);
  const Eigen::Vector2d corner = box_.min().head<2>().array() + side * place.cast<double>();
  return {corner, corner + side.matrix()};
}

SearchVolume::Tile SearchVolume::make_tile(kernels::Stream& stream, const Layout& layout, int index) const {
  constexpr int kMostLayers = 1000;
  const Eigen::AlignedBox2d own = box_of(layout, index);
  const Eigen::Vector2d margin = Eigen::Vector2d::Constant(kReach * layout.cell);
  const Eigen::AlignedBox2d around(own.min() - margin, own.max() + margin);
  const auto for_each_in = [&](const Eigen::AlignedBox2d& area, auto SceneOutline::*kind, const auto& visit) {
    for (const SceneOutline& outline : outlines_) {
      if (!area.intersects({outline.box.min().head<2>(), outline.box.max().head<2>()})) continue;
      for (const kernels::Vec3& point : outline.*kind) {
        if (area.contains(Eigen::Vector2d(point.x, point.y))) visit(point);
      }
    }
  };
  const int across = layout.side_x / kernels::kSlabColumns;
  std::vector<Tile::Column> columns(static_cast<std::size_t>(across) * layout.side_y / kernels::kSlabRows,
                                    {0, 0, INFINITY, -INFINITY, {}});
  double lowest = HUGE_VAL;
  double highest = -HUGE_VAL;
  // The ground under a lidar is often not seen, so a column takes that of the rows beside it too.
  const Eigen::Vector2d beside(0, kernels::kSlabRows * layout.cell);
  for (const auto kind : {&SceneOutline::level, &SceneOutline::standing}) {
    for_each_in({own.min() - beside, own.max() + beside}, kind, [&](const kernels::Vec3& point) {
      const int x =
          std::min(static_cast<int>((point.x - own.min().x()) / layout.cell) / kernels::kSlabColumns, across - 1);
      const auto middle = static_cast<int>(std::floor((point.y - own.min().y()) / beside.y()));
      const auto step = static_cast<float>(layout.cell / 2);
      const float height = step * std::round(point.z / step);
      for (int y = std::max(middle - 1, 0); y <= middle + 1 && y < layout.side_y / kernels::kSlabRows; ++y) {
        Tile::Column& column = columns[y * across + x];
        column.x = kMargin + x * kernels::kSlabColumns;
        column.y = kMargin + y * kernels::kSlabRows;
        column.lowest = std::min(column.lowest, point.z);
        column.highest = std::max(column.highest, point.z);
        std::vector<float>& floors = column.floors;
        const auto place = std::lower_bound(floors.begin(), floors.end(), height);
        if (kind == &SceneOutline::level && (place == floors.end() || *place != height)) floors.insert(place, height);
      }
      lowest = std::min<double>(lowest, point.z);
      highest = std::max<double>(highest, point.z);
    });
  }
  Tile tile;
  for (Tile::Column& column : columns) {
    if (column.lowest <= column.highest) tile.columns.push_back(std::move(column));
  }
  if (tile.columns.empty()) return tile;
  constexpr int kSpare = kRise + 2;
  tile.corner << own.min().array() - kMargin * layout.cell, lowest - kSpare * layout.cell;
  tile.layers = std::min(static_cast<int>((highest - lowest) / layout.cell) + 2 * kSpare + 2, kMostLayers);
  std::vector<std::uint8_t> field(static_cast<std::size_t>(tile.layers) * layout.layer_bytes() + sizeof(int));
  for_each_in(around, &SceneOutline::standing, [&](const kernels::Vec3& point) {
    const Eigen::Vector3f at = ((to_eigen(point) - tile.corner) / layout.cell).cast<float>();
    const Eigen::Array3f last =
        Eigen::Array3i(layout.row_bytes(), layout.side_y + 2 * kMargin, tile.layers).cast<float>() - 2;
    if ((at.array() >= 1).all() && (at.array() <= last).all()) splat(at, layout, field);
  });
  for (int z = 0; z < tile.layers; ++z)
    discount_clutter(layout, &field[static_cast<std::size_t>(z) * layout.layer_bytes()]);
  tile.field = {stream, field};
  return tile;
}

std::shared_ptr<const SearchVolume::Tile> SearchVolume::tile(kernels::Stream& stream, const Layout& layout, int index) {
  const std::pair key(layout.cell, index);
  if (const auto found = tiles_.find(key); found != tiles_.end()) return found->second;
  auto made = std::make_shared<const Tile>(make_tile(stream, layout, index));
  if (bytes_ + made->field.size() <= budget_bytes_) {
    bytes_ += made->field.size();
    tiles_.emplace(key, made);
  }
  return made;
}

void SearchVolume::drop_tiles() {
  tiles_.clear();
  bytes_ = 0;
}

}  // namespace cairn
