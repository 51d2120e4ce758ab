#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "kernels/runtime/vec3.hpp"

namespace cairn {

/// A map of points, as SLAM leaves it, in metres and with z up. It comes in tiles, which need not all be in memory.
class CloudMap {
 public:
  static constexpr std::size_t kMaxTiles = 100'000;
  static constexpr double kMaxSide = 20'000;  ///< Metres.

  struct Tile {
    std::array<double, 3> origin{};  ///< The points are relative to it, since a float cannot hold a UTM coordinate.
    std::vector<kernels::Vec3> points;
  };
  using Loader = std::function<std::shared_ptr<const Tile>(std::size_t index)>;

  /// Points that are not finite are left out.
  explicit CloudMap(const Tile& whole);
  /// `load` is called again whenever a tile is needed, on the localizer's thread. It gives finite points, or throws
  /// InputError.
  CloudMap(std::size_t tiles, Loader load);
  /// The tiles must have only finite points.
  explicit CloudMap(std::vector<Tile> tiles);

  std::size_t size() const { return size_; }
  std::shared_ptr<const Tile> tile(std::size_t index) const { return load_(index); }
  /// Calls `visit(x, y, z)` for every point, in the map's frame. It reads one tile at a time.
  template <class Visit>
  void for_each_point(const Visit& visit) const {
    for (std::size_t i = 0; i < size_; ++i) {
      const std::shared_ptr<const Tile> one = tile(i);
      for (const auto [x, y, z] : one->points) visit(one->origin[0] + x, one->origin[1] + y, one->origin[2] + z);
    }
  }

 private:
  std::size_t size_;
  Loader load_;
};

}  // namespace cairn
