#pragma once

#include <random>

#include "engine/floor_plan.hpp"
#include "engine/measurements.hpp"

namespace cairn {

using Random = std::mt19937_64;

inline double uniform_from(Random& random, double low, double high) {
  return std::uniform_real_distribution(low, high)(random);
}

struct LidarModel {
  int beams = 360;
  double field_of_view = to_radians(270);
  double max_range = 20;
  double noise = 0.02;  ///< Metres, one standard deviation.
  LidarMount mount;
};

/// The distance along the pose's heading to the middle of the first occupied cell, or infinity past `max_range`.
double cast_ray(const FloorPlan& plan, const Pose2& T_map_ray, double max_range);

/// A scan from a robot that stands still for it.
Scan simulate_scan(const FloorPlan& plan, const Pose2& T_map_robot, const LidarModel& lidar, Random& random);

}  // namespace cairn
