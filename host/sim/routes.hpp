#pragma once

#include <optional>
#include <vector>

#include "host/sim/lidar_model.hpp"
#include "kernels/belief/tiling.hpp"

namespace cairn {

/// Plans random routes that keep clear of walls and of unknown space. Points are in the map frame.
class RoutePlanner {
 public:
  static constexpr double kRobotRadius = 0.25;

  /// Throws InputError when the plan has no room for the robot.
  explicit RoutePlanner(const FloorPlan& plan);

  /// Anywhere in the largest connected space.
  Point2 random_place(Random& random) const;
  /// Of that space, in square metres.
  double area() const { return static_cast<double>(places_.size()) * cell_size_ * cell_size_; }

  /// A smooth path to a random goal up to some 30 m away. Throws InputError if the robot cannot move from `start`.
  std::vector<Point2> random_route(const Point2& start, Random& random) const;

 private:
  Point2 centre(int cell) const;
  std::vector<int> largest_component() const;

  Pose2 T_map_grid_;
  double cell_size_;
  kernels::ByteGrid cost_;  ///< Of crossing a cell, rising towards walls; 0 where the robot does not fit.
  std::vector<int> places_;
};

}  // namespace cairn
