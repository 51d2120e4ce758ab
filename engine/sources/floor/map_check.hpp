#pragma once

#include <deque>

#include "engine/diagnosis.hpp"
#include "engine/geometry/grid_cell.hpp"
#include "engine/registration/distance_field.hpp"
#include "engine/sensing/contour.hpp"

namespace cairn {

/// Tallies what a drive shows of its floor plan: where that no longer fits, where it leaves the place in doubt, and its
/// scale. Its memory is bounded by the plan's area.
class MapCheck {
 public:
  MapCheck(const DistanceField& walls, const Pose2& T_map_grid) : walls_(walls), T_map_grid_(T_map_grid) {}

  /// Whether the robot has moved far enough from the last view.
  bool is_due(const Pose2& T_odom_robot) const;
  /// `pieces` are in the robot's frame.
  void add(const Estimate& estimate, const Pose2& T_odom_robot, const Contour& pieces);
  MapDiagnosis diagnose() const;

 private:
  enum Outcome { kFits, kAdded, kRemoved, kOutcomes };

  /// Each outcome counts once for a view.
  struct Cell {
    std::array<int, kOutcomes> views{};
    std::array<std::int64_t, kOutcomes> last_view{};
  };
  /// A stretch of driving that was not `tracking`.
  struct Untracked {
    Pose2 T_odom_robot;
    double metres;
    bool is_ambiguous;
  };

  void count(const Point2& in_grid, Outcome outcome);
  void judge_surfaces(const Pose2& T_grid_robot, const Contour& pieces);
  void measure_scale(const Pose2& T_grid_robot, const Contour& pieces);

  const DistanceField& walls_;
  Pose2 T_map_grid_;
  std::optional<Pose2> T_odom_last_;
  std::int64_t views_ = 0;
  SparseGrid<Cell> cells_;                    ///< In the map's frame, as are the two below.
  SparseGrid<double> ambiguous_, unfitting_;  ///< Metres driven.
  std::deque<Untracked> untracked_;           ///< Its places are known once the robot is found.
  double tracked_metres_ = 0;
  double scale_weight_ = 0, scale_weight_squares_ = 0;
  double scale_sum_ = 0, scale_squares_ = 0;  ///< Of its difference from 1.
};

}  // namespace cairn
