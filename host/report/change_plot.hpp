#pragma once

#include "engine/floor_plan.hpp"
#include "host/io/image_file.hpp"

namespace cairn {

/// The updated plan, with the walls that have come and gone in colour. Both plans have the same grid.
Image draw_changes(const FloorPlan& before, const FloorPlan& after);

}  // namespace cairn
