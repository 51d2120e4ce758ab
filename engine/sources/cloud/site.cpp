#include "engine/sources/cloud/site.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/cloud_constants.hpp"
#include "engine/sources/cloud/map_surfaces.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr double kPatchSide = 192, kPatchMargin = 64;  // Metres.
/// For each point: while a patch is being made, and when it is done.
constexpr std::size_t kPeakPointBytes = 200, kKeptPointBytes = 100;

/// A lidar that saw anything in a column would have seen a wall there.
std::vector<kernels::Coverage::Span> covered_by(const std::vector<kernels::Vec3>& points, kernels::Coverage& grid) {
  constexpr float kColumn = 1.5F, kBelow = 1, kAbove = 3;  // Metres.
  constexpr double kMostColumns = 4e6;
  Eigen::AlignedBox2d box;
  for (const kernels::Vec3& point : points) box.extend(Eigen::Vector2d(point.x, point.y));
  const float per_metre = 1 / std::max(kColumn, static_cast<float>(std::sqrt(box.volume() / kMostColumns)));
  grid = {nullptr,
          static_cast<int>(box.sizes().x() * per_metre) + 2,
          static_cast<int>(box.sizes().y() * per_metre) + 2,
          static_cast<float>(box.min().x()),
          static_cast<float>(box.min().y()),
          per_metre};
  std::vector<kernels::Coverage::Span> spans(static_cast<std::size_t>(grid.width) * grid.height, {INFINITY, -INFINITY});
  for (const kernels::Vec3& point : points) {
    auto& [low, high] = spans[static_cast<int>((point.y - grid.y) * per_metre) * grid.width +
                              static_cast<int>((point.x - grid.x) * per_metre)];
    low = std::min(low, point.z - kBelow);
    high = std::max(high, point.z + kAbove);
  }
  return spans;
}

/// Sites are wider than they are high, and much of their surface is floor.
void check_upright(const Eigen::Vector3d& sizes, const Eigen::Array3d& facing) {
  const int thin = sizes.x() < sizes.y() ? 0 : 1;
  if (2 * sizes[thin] < std::min(sizes.z(), sizes[1 - thin]) && facing[thin] > 1.5 * facing.z()) {
    throw InputError(
        fmt::format("the map's z is not up: it measures {:.0f} x {:.0f} x {:.0f} m, and its floors face along {}",
                    sizes.x(), sizes.y(), sizes.z(), "xy"[thin]));
  }
}

}  // namespace

std::size_t Site::survey_tiles() {
  std::size_t count = 0;
  for (std::size_t i = 0; i < map_->size(); ++i) {
    const std::shared_ptr<const CloudMap::Tile> tile = map_->tile(i);
    Eigen::AlignedBox3d& box = boxes_.emplace_back();
    for (const kernels::Vec3& point : tile->points) box.extend(Eigen::Vector3d(tile->origin.data()) + to_eigen(point));
    box_.extend(box);
    count += tile->points.size();
  }
  if (count == 0) throw InputError("the map has no points");
  const Eigen::Vector3d sizes = box_.sizes();
  constexpr double kLeastHeight = 0.05, kTallestSite = 1000, kMostVolumeOfPoint = 1000;
  if (sizes.z() < kLeastHeight)
    throw InputError("the map is 2D, as all its points are at one height; a 3D lidar needs a 3D map");
  if (sizes.minCoeff() > kTallestSite && box_.volume() > kMostVolumeOfPoint * static_cast<double>(count)) {
    throw InputError(
        fmt::format("the map measures {:.0f} x {:.0f} x {:.0f}, so it looks to be in millimetres; it must be in metres",
                    sizes.x(), sizes.y(), sizes.z()));
  }
  if (!(sizes.maxCoeff() <= CloudMap::kMaxSide))
    throw InputError(
        fmt::format("the map is {:.0f} m across; the limit is {:.0f}", sizes.maxCoeff(), CloudMap::kMaxSide));
  return count;
}

Site::Site(kernels::Stream& stream, std::shared_ptr<const CloudMap> map, std::size_t budget_bytes)
    : stream_(stream), map_(std::move(map)), budget_bytes_(budget_bytes) {
  const std::size_t count = survey_tiles();
  origin_ = box_.center().array().round();
  is_whole_ = count * kPeakPointBytes <= budget_bytes;
  // A quarter of the budget is for the outlines, whose points are at least this far apart.
  const double crowding = static_cast<double>(4 * count * sizeof(kernels::Vec3)) / static_cast<double>(budget_bytes);
  const auto voxel = static_cast<float>(std::clamp(0.25 * std::sqrt(crowding), is_whole_ ? 0.25 : 0.5, 2.0));
  std::vector<SceneOutline> outlines;
  Eigen::Array3d facing = Eigen::Array3d::Zero();
  const auto add = [&](const kernels::Cloud& surfaces, const Eigen::Vector3d& origin) {
    const std::vector<kernels::Surfel> surfels = surfaces.downsampled(stream, voxel).download(stream);
    for (const kernels::Surfel& surfel : surfels) facing += to_eigen(surfel.flatness * surfel.normal).array().square();
    outlines.emplace_back(surfels, origin - origin_);
  };
  if (is_whole_) add(patch_at(origin_)->surroundings.fine.cloud(), origin_);
  for (std::size_t i = 0; i < map_->size() && !is_whole_; ++i) {
    const std::shared_ptr<const CloudMap::Tile> tile = map_->tile(i);
    if (!tile->points.empty()) add(surfaces_of(stream, tile->points).cloud, Eigen::Vector3d(tile->origin.data()));
  }
  check_upright(box_.sizes(), facing);
  volume_.emplace(std::move(outlines), budget_bytes / 4);
}

std::vector<kernels::Vec3> Site::points_within(const Eigen::AlignedBox3d& box, const Eigen::Vector3d& origin) const {
  std::vector<kernels::Vec3> points;
  for (std::size_t i = 0; i < boxes_.size(); ++i) {
    if (!box.intersects(boxes_[i])) continue;
    const std::shared_ptr<const CloudMap::Tile> tile = map_->tile(i);
    for (const kernels::Vec3& point : tile->points) {
      const Eigen::Vector3d at = Eigen::Vector3d(tile->origin.data()) + to_eigen(point);
      if (box.contains(at)) points.push_back(to_vec3(at - origin));
    }
  }
  return points;
}

std::shared_ptr<const Site::Patch> Site::make_patch(const Square& square) {
  const Eigen::Vector3d origin =
      origin_ + kPatchSide * Eigen::Vector3d(static_cast<double>(square.first), static_cast<double>(square.second), 0);
  const Eigen::Vector3d half(kPatchSide / 2 + kPatchMargin, kPatchSide / 2 + kPatchMargin, HUGE_VAL);
  const std::vector<kernels::Vec3> points =
      points_within(is_whole_ ? box_ : Eigen::AlignedBox3d(origin - half, origin + half), origin);
  if (points.empty()) return nullptr;
  const MapSurfaces surfaces = surfaces_of(stream_, points);
  auto patch = std::make_shared<Patch>(Patch{origin, {stream_, surfaces.cloud, surfaces.reach, model::kOnMap}, {}});
  // A map's normals are good, so a point counts in full where the sweep has too few rings for one of its own.
  patch->surroundings.metric = kernels::Metric::point_to_plane;
  patch->coverage = {stream_, covered_by(points, patch->surroundings.coverage)};
  patch->surroundings.coverage.columns = patch->coverage.data();
  return patch;
}

Site::Square Site::square_of(const Eigen::Vector3d& position) const {
  const Eigen::Vector3d from = (position - origin_) / kPatchSide;
  return is_whole_ ? Square{} : Square{std::lrint(from.x()), std::lrint(from.y())};
}

std::shared_ptr<const Site::Patch> Site::patch_at(const Eigen::Vector3d& position) {
  const Square square = square_of(position);
  const auto found =
      std::find_if(patches_.begin(), patches_.end(), [&](const auto& kept) { return kept.first == square; });
  if (found != patches_.end()) {
    patches_.splice(patches_.begin(), patches_, found);
    return found->second;
  }
  patches_.emplace_front(square, make_patch(square));
  std::size_t bytes = 0;
  const auto is_beyond_budget = [&](const auto& kept) {
    bytes += kept.second ? kKeptPointBytes * kept.second->surroundings.fine.cloud().room() : 0;
    return &kept != &patches_.front() && bytes > budget_bytes_ / 2;
  };
  patches_.erase(std::find_if(patches_.begin(), patches_.end(), is_beyond_budget), patches_.end());
  return patches_.front().second;
}

void Site::drop_patches() {
  patches_.clear();
  volume().drop_tiles();
}

}  // namespace cairn
