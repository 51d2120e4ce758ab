#include "host/report/change_plot.hpp"

#include <fmt/core.h>

#include "host/report/map_canvas.hpp"

namespace cairn {

Image draw_changes(const FloorPlan& before, const FloorPlan& after) {
  MapCanvas canvas(after);
  const double radius = std::max(1.0, 0.6 * after.resolution * canvas.pixels_per_metre());
  int added = 0;
  int removed = 0;
  for (int y = 0; y < after.height; ++y) {
    for (int x = 0; x < after.width; ++x) {
      const bool is_wall = FloorPlan::is_occupied(after.cells[after.index(x, y)]);
      if (is_wall == FloorPlan::is_occupied(before.cells[after.index(x, y)])) continue;
      ++(is_wall ? added : removed);
      canvas.dot(after.T_map_grid * Point2{(x + 0.5) * after.resolution, (y + 0.5) * after.resolution}, radius,
                 is_wall ? kRed : kBlue);
    }
  }
  canvas.add_legend(kRed, fmt::format("new: {} cells", added));
  canvas.add_legend(kBlue, fmt::format("gone: {} cells", removed));
  return canvas.image();
}

}  // namespace cairn
