#pragma once

#include <optional>
#include <vector>

#include <unordered_map>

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
  /// To a goal at any distance. Throws InputError if there is no way.
  std::vector<Point2> route_to(const Point2& start, const Point2& goal) const;

 private:
  /// The cells in order of their cost from a start, and the cell before each.
  struct Reach {
    std::vector<int> cells;
    std::unordered_map<int, int> parents;
  };

  int cell_at(const Point2& place) const;
  Reach explore(const Point2& start, double metres) const;
  std::vector<Point2> route_through(const Reach& reach, const Point2& start, int goal) const;
  Point2 centre(int cell) const;
  std::vector<int> largest_component() const;

  Pose2 T_map_grid_;
  double cell_size_;
  kernels::ByteGrid cost_;  ///< Of crossing a cell, rising towards walls; 0 where the robot does not fit.
  std::vector<int> places_;
};

}  // namespace cairn
