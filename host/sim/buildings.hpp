// Generated floor plans.
#pragma once

#include <cstdint>

#include "engine/floor_plan.hpp"

namespace cairn {

/// All unknown, with its corner at the map's origin.
FloorPlan blank_plan(double width, double height, double resolution = 0.05);

/// Sets the cells whose centres lie in a box, given in metres in the grid frame.
void fill_box(FloorPlan& plan, const Point2& min, const Point2& max, std::int8_t value);

/// A free box with a wall around it.
void add_room(FloorPlan& plan, const Point2& min, const Point2& max);

/// Two rows of identically furnished offices along a corridor, which ends in a hall.
FloorPlan office_building();

/// A hall of the given size in metres, with rows of racks and seeded clutter that tells the aisles apart.
FloorPlan warehouse(double width, double height, std::uint64_t seed);

}  // namespace cairn
