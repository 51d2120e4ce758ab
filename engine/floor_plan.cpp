#include "engine/floor_plan.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "kernels/runtime/error.hpp"

namespace cairn {

void FloorPlan::validate() const {
  if (width < 1 || height < 1 || std::max(width, height) > kMaxSide || std::int64_t{width} * height > kMaxCells) {
    throw InputError(fmt::format("the map is {} x {} cells; the limits are 1 to {} a side and {} in all", width, height,
                                 kMaxSide, kMaxCells));
  }
  if (cells.size() != index(0, height)) {
    throw InputError(fmt::format("the map is {} x {} but has {} cells", width, height, cells.size()));
  }
  if (!(resolution >= kMinResolution && resolution <= kMaxResolution)) {
    throw InputError(
        fmt::format("the map's resolution is {}; it must be {} to {} m", resolution, kMinResolution, kMaxResolution));
  }
  if (!T_map_grid.is_finite()) throw InputError("the map's origin is not finite");
  if (std::none_of(cells.begin(), cells.end(), is_free)) throw InputError("the map has no free cell");
}

}  // namespace cairn
