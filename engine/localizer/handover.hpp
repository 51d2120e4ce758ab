#pragma once

#include "engine/localizer/dock_locator.hpp"

namespace cairn {

/// Starts relative localization when the global pose comes near a taught place, and ends it when the robot leaves.
class DockHandover {
 public:
  /// Throws InputError for a dock that has no pose on the map.
  DockHandover(std::vector<Dock> docks, const LocalizerOptions& options, Device device);

  /// `global` is the estimate for the moment of the scan.
  void add(const Beams& beams, const Pose2& T_odom_robot, const Estimate& global);
  void reset() { locator_.reset(); }
  void move_to_cpu() {
    reset();
    stream_.move_to_cpu();
  }

  /// None away from any dock.
  std::vector<DockPose> poses(const Pose2& T_odom_robot) const;

 private:
  double distance_to(std::size_t dock, const Pose2& T_map_robot) const;

  std::vector<Dock> docks_;
  std::vector<std::vector<Point2>> centres_;  ///< Of each dock's objects, in the map frame.
  LocalizerOptions options_;
  kernels::Stream stream_;
  std::optional<DockLocator> locator_;
  std::size_t active_ = 0;
  Pose2 T_map_odom_;  ///< When the global pose was last to be trusted.
};

}  // namespace cairn
