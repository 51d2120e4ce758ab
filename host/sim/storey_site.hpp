#pragma once

#include "host/sim/box_scene.hpp"

namespace cairn {

/// A yard between buildings, with a car park of two storeys and a ramp. Its one route goes round the yard, through the
/// lower storey, up the ramp and round the upper one. Cars stand elsewhere on each day, and a van drives about.
class StoreySite {
 public:
  static constexpr double kDeck = 3.4;          ///< The upper storey's height.
  static constexpr double kSensorHeight = 1.3;  ///< Above the ground.
  static constexpr double kSpeed = 2.5;

  StoreySite(std::uint64_t seed, int day);

  /// Of the whole route.
  double seconds() const { return lengths_.back() / kSpeed; }
  /// The sensor's. It weaves differently on each day.
  Eigen::Isometry3d pose_at(double time) const;
  CloudScan sweep(const SpinningLidar& lidar, double time);
  /// Of all that stands still, as a perfect survey would have it.
  CloudMap::Tile map(double spacing);
  /// The van's box.
  static BoxScene::Box van_at(double time);

 private:
  Eigen::Vector3d along_route(double metres) const;

  int day_;
  Random random_;
  BoxScene scene_;
  std::vector<double> lengths_;  ///< Of the route, up to each corner.
};

}  // namespace cairn
