// Making a point map from sweeps whose poses are known, and a floor plan from a point map.
#pragma once

#include "engine/cloud_map.hpp"
#include "engine/cloud_scan.hpp"
#include "engine/floor_plan.hpp"

namespace cairn {

/// Merges sweeps into one point for each voxel. Give every sweep to `add`, and then, to drop what moved, every sweep
/// again to `look`.
class CloudMapBuilder {
 public:
  static constexpr std::size_t kMaxPoints = 200'000'000;

  /// The robot at a sweep's time, and so many seconds later, which is for deskewing. Each is x, y, z, qx, qy, qz, qw.
  struct Motion {
    std::array<double, 7> T_map_robot;
    std::array<double, 7> T_map_later = T_map_robot;
    double seconds = 1;
  };

  /// Throws InputError unless the voxel is from 0.02 to 2 m.
  explicit CloudMapBuilder(double voxel = 0.2, const LocalizerOptions& options = {});
  CloudMapBuilder(CloudMapBuilder&&) noexcept;
  CloudMapBuilder& operator=(CloudMapBuilder&&) noexcept;
  ~CloudMapBuilder();

  /// Throws InputError after a `look`, for a pose that is not one, or past kMaxPoints.
  void add(const CloudScan& cloud, const Motion& motion);
  void look(const CloudScan& cloud, const Motion& motion);

  struct Result {
    std::vector<CloudMap::Tile> tiles;  ///< Squares of 256 voxels, each with its origin at its least corner.
    std::size_t dropped = 0;            ///< Points that were seen through more often than they were seen.
  };
  Result finish();

 private:
  class Parts;
  std::unique_ptr<Parts> parts_;
};

struct FlattenOptions {
  double resolution = 0.1;
  HeightBand heights{0.25, 1.8};  ///< Of the obstacles, above the ground beneath them.
  std::optional<double> floor{};  ///< The z of the storey to start from. By default it is the lowest large floor.
};

/// Follows the ground from one storey up and down its slopes. Ground is free unless something stands on it, and the
/// rest is unknown. Throws InputError if there is no ground at that height, or if the plan would be too large.
FloorPlan flatten(const CloudMap& map, const FlattenOptions& flattening = {}, const LocalizerOptions& options = {});

}  // namespace cairn
