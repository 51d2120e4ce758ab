#pragma once

#include "engine/sources/objects/object_model.hpp"
#include "engine/sources/source.hpp"
#include "kernels/objects/view.hpp"

namespace cairn {

/// Matches the objects in view to the map, for each guess at a robot that is at `T_odom_robot`. They should come with
/// those that have been counted first, and then the nearest. Those correct the pose, and add no evidence.
std::vector<fusion::Support> match_view(kernels::ViewMatcher& matcher, const ObjectModel& model,
                                        const std::vector<Sighting>& sightings, const Pose2& T_odom_robot,
                                        const std::vector<fusion::Guess>& guesses);

}  // namespace cairn
