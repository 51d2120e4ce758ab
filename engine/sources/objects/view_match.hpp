#pragma once

#include "engine/sources/objects/object_model.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// Matches the objects in view to the map, for a robot with this prior at `T_odom_robot`. They should come with those
/// that have been counted first, and then the nearest. Those correct the pose, and add no evidence.
fusion::Support match_view(const ObjectModel& model, const std::vector<Sighting>& sightings, const Pose2& T_odom_robot,
                           const GaussianPose& prior);

}  // namespace cairn
