#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <map>

#include "engine/cloud_mapping.hpp"
#include "engine/geometry/pose3.hpp"
#include "engine/sources/cloud/map_surfaces.hpp"
#include "kernels/runtime/error.hpp"
#include "kernels/sweep/sweep_math.hpp"

namespace cairn {
namespace {

/// The height of the ground that a robot can reach from one storey, in the cells of a grid.
class Ground {
 public:
  static constexpr double kCell = 0.5;

  Ground(const Eigen::AlignedBox2d& box, const std::vector<Eigen::Vector3d>& level, double storey)
      : corner_(box.min()),
        width_(static_cast<int>(box.sizes().x() / kCell) + 1),
        height_(static_cast<int>(box.sizes().y() / kCell) + 1),
        heights_(static_cast<std::size_t>(width_) * height_, NAN) {
    constexpr double kStoreyThickness = 0.25;
    for (const Eigen::Vector3d& at : level) surfaces_.emplace_back(cell_of(at.x(), at.y()), at.z());
    std::sort(surfaces_.begin(), surfaces_.end());
    for (const auto& [cell, z] : surfaces_) {
      if (std::abs(z - storey) <= kStoreyThickness && std::isnan(heights_[cell])) reach(cell, z);
    }
    if (front_.empty()) throw InputError(fmt::format("the map has no floor at z = {:.2f}", storey));
    spread();
    fill_edges();
  }

  /// Not a number where there is none.
  double at(double x, double y) const { return heights_[cell_of(x, y)]; }

  /// Whether the ground beside it is far higher, as under the edge of a ramp.
  bool is_below_a_drop(double x, double y) const {
    constexpr double kLeastDrop = 0.7;
    const auto is_high = [&](double dx, double dy) { return at(x + dx, y + dy) > at(x, y) + kLeastDrop; };
    return is_high(kCell, 0) || is_high(-kCell, 0) || is_high(0, kCell) || is_high(0, -kCell);
  }

 private:
  int cell_of(double x, double y) const {
    return std::clamp(static_cast<int>((y - corner_.y()) / kCell), 0, height_ - 1) * width_ +
           std::clamp(static_cast<int>((x - corner_.x()) / kCell), 0, width_ - 1);
  }

  void reach(int cell, double z) {
    heights_[cell] = z;
    front_.push_back(cell);
  }

  /// Calls `visit(cell, metres)` for the cells within two steps that have no ground yet.
  template <class Visit>
  void for_each_unknown_near(int cell, const Visit& visit) const {
    constexpr int kSteps = 2;  // A thinned map has a point in few cells.
    const int column = cell % width_;
    const int row = cell / width_;
    for (int y = std::max(row - kSteps, 0); y <= std::min(row + kSteps, height_ - 1); ++y) {
      for (int x = std::max(column - kSteps, 0); x <= std::min(column + kSteps, width_ - 1); ++x) {
        if (std::isnan(heights_[y * width_ + x])) visit(y * width_ + x, kCell * std::hypot(x - column, y - row));
      }
    }
  }

  /// Breadth first, so that where a ramp leads over the floor that it left, that floor stands.
  void spread() {
    constexpr double kSteepest = 0.25, kKerb = 0.1;
    for (; !front_.empty(); front_.pop_front()) {
      const double from = heights_[front_.front()];
      for_each_unknown_near(front_.front(), [&](int cell, double metres) {
        const double most = kKerb + kSteepest * metres;
        const auto above = std::upper_bound(surfaces_.begin(), surfaces_.end(), std::pair(cell, from + most));
        if (above != surfaces_.begin() && above[-1] >= std::pair(cell, from - most)) reach(cell, above[-1].second);
      });
    }
  }

  /// The foot of a wall shows no level surface. It takes the height of the nearest ground.
  void fill_edges() {
    std::map<int, std::pair<double, double>> nearest;
    for (int cell = 0; cell < width_ * height_; ++cell) {
      if (std::isnan(heights_[cell])) continue;
      for_each_unknown_near(cell, [&](int other, double metres) {
        const std::pair offer(metres, heights_[cell]);
        auto& best = nearest.try_emplace(other, offer).first->second;
        best = std::min(best, offer);
      });
    }
    for (const auto& [cell, best] : nearest) heights_[cell] = best.second;
  }

  Eigen::Vector2d corner_;
  int width_, height_;
  std::vector<double> heights_;
  std::vector<std::pair<int, double>> surfaces_;  ///< Level ones, by cell and height.
  std::deque<int> front_;
};

/// One for each cell of the ground's grid, or so.
std::vector<Eigen::Vector3d> level_surfaces(const CloudMap& map, const LocalizerOptions& options) {
  constexpr float kLeastCosine = 0.95F;
  kernels::Stream stream(choose_device(options.device).device, options.threads);
  std::vector<Eigen::Vector3d> level;
  for (std::size_t i = 0; i < map.size(); ++i) {
    const std::shared_ptr<const CloudMap::Tile> tile = map.tile(i);
    if (tile->points.empty()) continue;
    std::vector<kernels::Vec3> points;
    for (const kernels::Surfel& surfel : surfaces_of(stream, tile->points).cloud.download(stream)) {
      const bool is_underside = surfel.normal.z < -kLeastCosine;
      if (std::abs(surfel.flatness * surfel.normal.z) > kLeastCosine && !is_underside) points.push_back(surfel.at);
    }
    for (const kernels::Surfel& surfel : kernels::Cloud(stream, points, Ground::kCell).download(stream))
      level.emplace_back(Eigen::Vector3d(tile->origin.data()) + to_eigen(surfel.at));
  }
  return level;
}

/// The lowest height that has a good share of the level surfaces. The one that has most may be a ceiling.
double lowest_large_floor(const std::vector<Eigen::Vector3d>& level) {
  constexpr double kStep = 0.2;
  std::map<long, int> counts;
  int most = 0;
  for (const Eigen::Vector3d& at : level) most = std::max(most, ++counts[std::lrint(at.z() / kStep)]);
  const auto is_large = [&](const auto& entry) { return 4 * entry.second >= most; };
  return kStep * static_cast<double>(std::find_if(counts.begin(), counts.end(), is_large)->first);
}

}  // namespace

FloorPlan flatten(const CloudMap& map, const FlattenOptions& flattening, const LocalizerOptions& options) {
  const double resolution = flattening.resolution;
  const HeightBand& band = flattening.heights;
  if (!(band.min < band.max)) throw InputError("the lowest height must be below the highest");
  if (!(resolution >= 0.01 && resolution <= 2)) throw InputError("the resolution must be from 0.01 to 2 m");
  Eigen::AlignedBox2d box;
  map.for_each_point([&](double x, double y, double /*z*/) { box.extend(Eigen::Vector2d(x, y)); });
  if (box.isEmpty()) throw InputError("the map has no points");
  const Eigen::Array2d cells = (box.sizes() / resolution).array().floor() + 1;
  if (cells.maxCoeff() > FloorPlan::kMaxSide ||
      std::max(cells.prod(), box.volume() / (Ground::kCell * Ground::kCell)) > FloorPlan::kMaxCells) {
    throw InputError(fmt::format("the map is {:.0f} x {:.0f} m, which is too large for a floor plan with {} m cells",
                                 box.sizes().x(), box.sizes().y(), resolution));
  }
  const std::vector<Eigen::Vector3d> level = level_surfaces(map, options);
  if (level.empty()) throw InputError("the map has no level surface to take for the ground; is its z up?");
  const Ground ground(box, level, flattening.floor ? *flattening.floor : lowest_large_floor(level));

  const Point2 corner{box.min().x(), box.min().y()};
  FloorPlan plan{static_cast<int>(cells.x()), static_cast<int>(cells.y()), resolution, {corner.x, corner.y, 0}, {}};
  plan.cells.reserve(plan.index(0, plan.height));
  for (int y = 0; y < plan.height; ++y) {
    for (int x = 0; x < plan.width; ++x) {
      const Point2 at{corner.x + (x + 0.5) * resolution, corner.y + (y + 0.5) * resolution};
      const std::int8_t known = ground.is_below_a_drop(at.x, at.y) ? FloorPlan::kOccupied : FloorPlan::kFree;
      plan.cells.push_back(std::isnan(ground.at(at.x, at.y)) ? FloorPlan::kUnknown : known);
    }
  }
  map.for_each_point([&](double x, double y, double z) {
    const double above = z - ground.at(x, y);
    if (above >= band.min && above <= band.max)
      plan.cells[plan.index(static_cast<int>((x - corner.x) / resolution),
                            static_cast<int>((y - corner.y) / resolution))] = FloorPlan::kOccupied;
  });
  return plan;
}

}  // namespace cairn
