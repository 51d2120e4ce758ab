#pragma once

#include <random>

#include "engine/localizer.hpp"

namespace cairn::testing {

/// Four double rows of spots, and a route of about 370 m through their aisles.
class CarPark {
 public:
  enum class Sensing { poses, points };
  struct Frame {
    Pose2 truth;
    Odometry odometry;
    Detections detections;
  };
  static constexpr int kWaypoints = 32;

  explicit CarPark(const Point2& origin = {});

  const std::vector<Object>& spots() const { return spots_; }
  Pom map_of_spots() const;

  /// Each seed has its own parked cars and its own errors of wheel odometry. A car drives ahead for part of the way,
  /// and some detections are false. Points come from a planar lidar, with occlusion and without instance ids.
  std::vector<Frame> drive(double taken, Sensing sensing, unsigned seed) const;

 private:
  std::vector<Object> spots_;
  std::vector<Pose2> route_;
};

struct Agreement {
  double mean = 0, worst = 0;  ///< Metres from the centroid of each waypoint's estimates.
  double worst_error = 0;      ///< Metres from the truth.
};

/// Of eight drives with 11 to 92% of the spots taken: the estimates of the moment, and those in hindsight.
std::pair<Agreement, Agreement> agreement_of_eight_drives(CarPark::Sensing sensing, unsigned seed);

}  // namespace cairn::testing
