#pragma once

#include <deque>
#include <optional>

#include "host/sim/routes.hpp"

namespace cairn {

/// Odometry noise is a standard deviation after one metre or one radian, as in OdometryOptions.
struct SimulationOptions {
  std::uint64_t seed = 1;
  std::optional<Pose2> start;
  double speed = 0.8;
  double odometry_rate = 20;
  double scan_rate = 5;  ///< 0 for no lidar.
  bool omnidirectional = false;
  double position_noise = 0.03;
  double heading_noise = 0.02;
  double heading_drift = 0;  ///< Radians that the robot turns for each metre, beyond what it reports.
  LidarModel lidar;
};

/// A robot that drives between random goals. The same seed gives the same drive.
class Simulator {
 public:
  struct Tick {
    Pose2 T_map_robot;  ///< The truth.
    Odometry odometry;
    std::optional<Scan> scan;
  };

  /// Keeps a reference to the plan.
  Simulator(const FloorPlan& plan, const SimulationOptions& options);

  /// The first tick is at the start, at time 0, and has a scan.
  Tick next();
  /// Carries the robot elsewhere without its odometry noticing.
  void kidnap();

  /// Drives there next, and stands still once it has arrived.
  void head_for(const Point2& goal);
  bool has_arrived() const { return has_goal_ && route_.empty(); }
  double distance() const { return distance_; }

 private:
  Pose2 drive(double seconds);
  Pose2 measure(const Pose2& motion);

  const FloorPlan& plan_;
  SimulationOptions options_;
  RoutePlanner planner_;
  Random random_, noise_;  ///< Apart, so that the route does not depend on the sensors' settings.
  Pose2 T_map_robot_, T_odom_robot_;
  std::deque<Point2> route_;
  std::int64_t ticks_ = 0, scans_ = 0;
  double distance_ = 0;
  bool has_goal_ = false;
};

}  // namespace cairn
