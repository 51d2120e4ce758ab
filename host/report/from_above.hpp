#pragma once

#include "engine/cloud_map.hpp"
#include "engine/floor_plan.hpp"

namespace cairn {

/// A picture of a point map, with all its storeys: occupied where something stands, and free where there is any point.
FloorPlan seen_from_above(const CloudMap& map);

}  // namespace cairn
