#pragma once

#include "engine/cloud_map.hpp"
#include "engine/cloud_scan.hpp"
#include "engine/geometry/pose3.hpp"
#include "host/sim/lidar_model.hpp"

namespace cairn {

inline double noise_from(Random& random, double sigma) { return sigma * std::normal_distribution()(random); }

struct SpinningLidar {
  int rings = 16, columns = 600;
  double lowest = -0.3, highest = 0.26;  ///< Radians above the horizon.
  double max_range = 60, noise = 0.02;
  double seconds = 0.1;  ///< Of a turn. With 0, the points have no times.
};

/// A world of solid boxes, for a 3D lidar.
class BoxScene {
 public:
  struct Box {
    Eigen::Isometry3d T_map_box;
    Eigen::Vector3d half;
  };

  /// An upright one, by the centre of its foot.
  void add(const Pose2& centre, double foot, const Eigen::Vector3d& size);
  /// One that is square to the map, by its least and its greatest corner.
  void add(const Eigen::Vector3d& low, const Eigen::Vector3d& high) { boxes.push_back(between(low, high)); }
  static Box between(const Eigen::Vector3d& low, const Eigen::Vector3d& high) {
    return {Eigen::Isometry3d(Eigen::Translation3d((low + high) / 2)), (high - low) / 2};
  }

  /// A turn that starts at `time`, while the sensor moves as `T_map_sensor` says.
  CloudScan sweep(const SpinningLidar& lidar, double time, const std::function<Eigen::Isometry3d(double)>& T_map_sensor,
                  Random& random) const;
  /// Points so far apart on each face, but for those inside another box or below `lowest`.
  CloudMap::Tile sampled(double spacing, double lowest, Random& random) const;

  std::vector<Box> boxes;
};

}  // namespace cairn
