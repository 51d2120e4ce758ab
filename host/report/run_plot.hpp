#pragma once

#include <optional>

#include "engine/localizer.hpp"
#include "host/io/trajectory_file.hpp"
#include "host/report/map_canvas.hpp"

namespace cairn {

/// Draws a run as it goes: the map, the belief early and at the end, and the path coloured by state.
class RunPlot {
 public:
  /// `reference` is drawn beneath the path, and may be empty.
  RunPlot(const Maps& maps, const std::vector<TumPose>& reference);

  void add(Localizer& localizer, const Estimate& estimate);
  const Image& finish(Localizer& localizer);

 private:
  void draw_belief(const BeliefMap& belief, const Colour& colour);

  Pose2 T_map_grid_;
  MapCanvas canvas_;
  bool has_floor_, has_objects_, has_reference_;
  double jump_metres_;  ///< A longer move is a change of mind, not a path.
  std::string early_label_;
  std::optional<Pose2> last_;
};

}  // namespace cairn
