#pragma once

#include "host/cli/drive.hpp"

namespace cairn::cli {

/// The flags of the commands that make a map of objects. `files.odometry` is a trajectory in the map's frame.
struct MappingFlags : DriveFlags {
  StartFlags start;
};

/// Told of each pose that is known, and of the detections from it.
struct MapMaker {
  std::function<void(const Pose2& T_map_robot)> add_pose;
  std::function<void(const Pose2& T_map_robot, double z, const Detections&)> add_detections;
};

/// Replays a drive for making a map. Its poses are the trajectory's, or else those that are `tracking` on a floor plan
/// or a point map, or else the odometry's. `prepare` is first told whether the detections are the built-in detector's.
/// Returns false if it was interrupted.
bool replay_for_mapping(const MappingFlags& flags, const LocalizerOptions& options,
                        const std::function<MapMaker(bool uses_detector)>& prepare);

}  // namespace cairn::cli
