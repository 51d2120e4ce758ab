#include "engine/cloud_map.hpp"

#include <fmt/core.h>

#include <map>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

std::vector<CloudMap::Tile> cut_into_tiles(const CloudMap::Tile& whole) {
  constexpr std::size_t kMostInOneTile = 2'000'000;
  constexpr float kFurthest = 1e9F;
  const float side = whole.points.size() > kMostInOneTile ? 128 : INFINITY;
  std::map<std::pair<long, long>, CloudMap::Tile> squares;
  for (const kernels::Vec3& point : whole.points) {
    if (!(std::abs(point.x) + std::abs(point.y) + std::abs(point.z) < kFurthest)) continue;
    squares[{std::lrint(point.x / side), std::lrint(point.y / side)}].points.push_back(point);
    if (squares.size() > CloudMap::kMaxTiles)
      throw InputError("the map's points are spread over far too much; is it in millimetres?");
  }
  std::vector<CloudMap::Tile> tiles;
  tiles.reserve(squares.size());
  for (auto& [square, tile] : squares) {
    tile.points.shrink_to_fit();
    tiles.push_back({whole.origin, std::move(tile.points)});
  }
  return tiles;
}

}  // namespace

CloudMap::CloudMap(const Tile& whole) : CloudMap(cut_into_tiles(whole)) {}

CloudMap::CloudMap(std::vector<Tile> tiles) : CloudMap(tiles.size(), nullptr) {
  load_ = [all = std::make_shared<const std::vector<Tile>>(std::move(tiles))](std::size_t index) {
    return std::shared_ptr<const Tile>(all, &all->at(index));
  };
}

CloudMap::CloudMap(std::size_t tiles, Loader load) : size_(tiles), load_(std::move(load)) {
  if (tiles > kMaxTiles) throw InputError(fmt::format("the map has {} tiles; the limit is {}", tiles, kMaxTiles));
}

}  // namespace cairn
