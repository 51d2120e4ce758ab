#include <fmt/core.h>

#include <algorithm>

#include "host/cli/commands.hpp"
#include "host/io/map_file.hpp"
#include "host/sim/buildings.hpp"

namespace cairn::cli {

int run_map_generate(const MapGenerateArguments& arguments, const EngineFlags& engine) {
  write_map(arguments.out, arguments.kind == "offices" ? office_building()
                                                       : warehouse(arguments.size[0], arguments.size[1], engine.seed));
  return 0;
}

int run_map_info(const std::string& map) {
  const FloorPlan plan = read_map(map, warn);
  const auto free = std::count_if(plan.cells.begin(), plan.cells.end(), FloorPlan::is_free);
  const auto occupied = std::count_if(plan.cells.begin(), plan.cells.end(), FloorPlan::is_occupied);
  fmt::print("cells: {} x {}\nresolution: {}\norigin: [{}, {}, {}]\nfree: {}\noccupied: {}\nunknown: {}\n", plan.width,
             plan.height, plan.resolution, plan.T_map_grid.x, plan.T_map_grid.y, plan.T_map_grid.yaw, free, occupied,
             static_cast<std::int64_t>(plan.cells.size()) - free - occupied);
  return 0;
}

}  // namespace cairn::cli
