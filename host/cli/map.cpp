#include <fmt/core.h>

#include <algorithm>

#include "host/cli/commands.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/map_file.hpp"
#include "host/report/map_canvas.hpp"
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

int run_map_difficulty(const MapDifficultyArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.map, engine.config}, {arguments.plot});
  const FloorPlan plan = load_map(arguments.map);
  DifficultyOptions options = arguments.difficulty;
  options.seed = engine.seed;
  Difficulty difficulty;
  {
    ProgressBar progress;
    difficulty = measure_difficulty(plan, engine.options(), options, [&](double share) { progress.show(share, ""); });
  }
  fmt::print("difficulty: {:.4f}\n", difficulty.share());
  note(fmt::format("from one scan, {:.1f}% of {} places are taken for somewhere over {} m away",
                   100 * difficulty.share(), difficulty.places.size(), options.max_error));
  if (arguments.plot.empty()) return 0;
  MapCanvas canvas(plan);
  for (const auto& [pose, confused] : difficulty.places) {
    canvas.dot({pose.x, pose.y}, std::clamp(0.35 * difficulty.spacing * canvas.pixels_per_metre(), 2.0, 12.0),
               confused ? kRed : kBlue);
  }
  canvas.add_legend(kBlue, "found from one scan");
  canvas.add_legend(kRed, "taken for another place");
  write_file(arguments.plot, encode_png(canvas.image()));
  return 0;
}

}  // namespace cairn::cli
