#pragma once

#include <optional>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// What is known of the pose beforehand, in the map frame. The parts multiply; with none, every pose is as likely.
/// A prior is a head start, not a certainty: scans that contradict it overrule it.
struct Prior {
  /// Standard deviations for a pose given by hand, as in RViz.
  static constexpr double kDefaultMetres = 0.5;
  static constexpr double kDefaultRadians = 0.26;

  struct Position {
    Point2 mean;
    double variance_x = kDefaultMetres * kDefaultMetres;
    double variance_y = variance_x;
    double covariance_xy = 0;
  };
  struct Heading {
    double mean = 0;
    double sigma = kDefaultRadians;
  };
  struct Region {
    Point2 min, max;
  };

  std::optional<Position> position;
  std::optional<Heading> heading;
  std::optional<Region> region;

  bool is_uniform() const { return !position && !heading && !region; }

  static Prior around(const Pose2& T_map_robot, double sigma_metres = kDefaultMetres,
                      double sigma_radians = kDefaultRadians) {
    const double variance = sigma_metres * sigma_metres;
    return {Position{{T_map_robot.x, T_map_robot.y}, variance, variance, 0}, Heading{T_map_robot.yaw, sigma_radians},
            std::nullopt};
  }
};

}  // namespace cairn
