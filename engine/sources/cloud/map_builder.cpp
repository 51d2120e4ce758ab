#include <fmt/core.h>

#include <map>

#include "engine/cloud_mapping.hpp"
#include "engine/sensing/sweep.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

class CloudMapBuilder::Parts {
 public:
  Parts(double voxel, const LocalizerOptions& options)
      : voxel_(voxel), options_(options), stream_(choose_device(options.device).device, options.threads) {}

  void add(const CloudScan& cloud, const Motion& motion) {
    if (is_looking_) throw InputError("all sweeps must be added before any is looked through");
    const Eigen::Isometry3d T_map_robot = from_numbers(motion.T_map_robot);
    std::vector<Square*> touched;
    for (const kernels::Surfel& surfel : placed(cloud, motion).download(stream_)) {
      const Eigen::Vector3d at = T_map_robot * to_eigen(surfel.at);
      const Key key = key_of(at);
      if (touched.empty() || touched.back()->key != key) touched.push_back(&square_at(key));
      touched.back()->surfels.push_back({to_vec3(at - corner_of(key)), surfel.weight, {0, 0, 0}, 0});
    }
    constexpr std::size_t kLeastBatch = 50'000;
    for (Square* square : touched) {
      if (square->surfels.size() > 2 * square->merged + kLeastBatch) merge(*square);
    }
  }

  void look(const CloudScan& cloud, const Motion& motion) {
    // Further off, a pole is too thin to be seen in every sweep.
    constexpr double kRange = 25;
    constexpr double kPoseError = 0.2;  // Metres.
    start_looking();
    const Eigen::Isometry3d T_robot_sensor = from_numbers(cloud.mount);
    const kernels::Sight sight(stream_, placed(cloud, motion), to_rigid(T_robot_sensor.inverse()));
    const Eigen::Isometry3d T_map_sensor = from_numbers(motion.T_map_robot) * T_robot_sensor;
    const Key low = key_of(T_map_sensor.translation().array() - kRange);
    const Key high = key_of(T_map_sensor.translation().array() + kRange);
    for (auto entry = squares_.lower_bound(low); entry != squares_.end() && entry->first <= high; ++entry) {
      auto& [key, square] = *entry;
      if (key.second < low.second || key.second > high.second) continue;
      sight.judge(square.points, to_rigid(T_map_sensor.inverse() * Eigen::Translation3d(corner_of(key))), kRange,
                  static_cast<float>(voxel_ + kPoseError), square.sightings);
    }
  }

  Result finish() {
    constexpr int kLeastThrough = 2;
    start_looking();
    Result result;
    for (const auto& [key, square] : squares_) {
      const Eigen::Vector3d corner = corner_of(key);
      CloudMap::Tile tile{{corner.x(), corner.y(), corner.z()}, {}};
      const std::vector<kernels::Vec3> points = square.points.download(stream_);
      auto point = points.begin();
      for (const auto [at, through] : square.sightings.download(stream_)) {
        if (through < kLeastThrough || through <= at) tile.points.push_back(*point);
        ++point;
      }
      result.dropped += points.size() - tile.points.size();
      if (!tile.points.empty()) result.tiles.push_back(std::move(tile));
    }
    return result;
  }

 private:
  using Key = std::pair<long, long>;
  static constexpr double kSquareVoxels = 256;

  struct Square {
    Key key;
    std::vector<kernels::Surfel> surfels{};  ///< While adding. The first so many are `merged`.
    std::size_t merged = 0;
    kernels::Buffer<kernels::Vec3> points{};  ///< While looking.
    kernels::Buffer<kernels::Sightings> sightings{};
  };

  Key key_of(const Eigen::Vector3d& at) const {
    const Eigen::Array3d place = (at / (kSquareVoxels * voxel_)).array().floor();
    return {static_cast<long>(place.x()), static_cast<long>(place.y())};
  }
  Eigen::Vector3d corner_of(const Key& key) const {
    return kSquareVoxels * voxel_ * Eigen::Vector3d(static_cast<double>(key.first), static_cast<double>(key.second), 0);
  }
  Square& square_at(const Key& key) {
    if (squares_.size() == CloudMap::kMaxTiles && squares_.count(key) == 0)
      throw InputError(fmt::format("the map would have over {} tiles, which is the limit", CloudMap::kMaxTiles));
    return squares_.try_emplace(key, Square{key}).first->second;
  }

  kernels::Cloud placed(const CloudScan& cloud, const Motion& motion) {
    constexpr double kLargestCoordinate = 1e8;
    cloud.validate();
    const Eigen::Isometry3d pose = from_numbers(motion.T_map_robot);
    const Vector6d rates =
        difference(pose.inverse() * from_numbers(motion.T_map_later), Eigen::Isometry3d::Identity()) / motion.seconds;
    if (!rates.allFinite() || !(pose.translation().norm() < kLargestCoordinate))
      throw InputError("a sweep's pose is not a position and a rotation");
    kernels::Cloud surfels = deskewed(stream_, cloud, rates, options_, voxel_ / 2);
    surfels.trim(surfels.size(stream_));
    return surfels;
  }

  void merge(Square& square) {
    square.surfels =
        kernels::Cloud(stream_, square.surfels).downsampled(stream_, static_cast<float>(voxel_)).download(stream_);
    points_ += square.surfels.size() - std::exchange(square.merged, square.surfels.size());
    if (points_ > kMaxPoints)
      throw InputError(fmt::format("the map has over {} points, which is the limit; use a larger voxel", kMaxPoints));
  }

  void start_looking() {
    if (std::exchange(is_looking_, true)) return;
    for (auto& [key, square] : squares_) {
      merge(square);
      std::vector<kernels::Vec3> points;
      points.reserve(square.surfels.size());
      for (const kernels::Surfel& surfel : std::exchange(square.surfels, {})) points.push_back(surfel.at);
      square.points = {stream_, points};
      square.sightings = {stream_, points.size()};
      square.sightings.zero(stream_);
    }
  }

  double voxel_;
  LocalizerOptions options_;
  kernels::Stream stream_;
  std::map<Key, Square> squares_;
  std::size_t points_ = 0;
  bool is_looking_ = false;
};

CloudMapBuilder::CloudMapBuilder(double voxel, const LocalizerOptions& options) {
  if (!(voxel >= 0.02 && voxel <= 2)) throw InputError("a point map's voxel must be from 0.02 to 2 m");
  options.validate();
  parts_ = std::make_unique<Parts>(voxel, options);
}
CloudMapBuilder::CloudMapBuilder(CloudMapBuilder&&) noexcept = default;
CloudMapBuilder& CloudMapBuilder::operator=(CloudMapBuilder&&) noexcept = default;
CloudMapBuilder::~CloudMapBuilder() = default;

void CloudMapBuilder::add(const CloudScan& cloud, const Motion& motion) { parts_->add(cloud, motion); }
void CloudMapBuilder::look(const CloudScan& cloud, const Motion& motion) { parts_->look(cloud, motion); }
CloudMapBuilder::Result CloudMapBuilder::finish() { return parts_->finish(); }

}  // namespace cairn
