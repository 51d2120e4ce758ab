#include <fmt/core.h>

#include "engine/cloud_mapping.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/io/map_file.hpp"

namespace cairn::cli {
namespace {

/// The sweeps of a drive that have a pose: the trajectory's, or else their odometry's.
class PlacedSweeps {
 public:
  using Take = std::function<void(const CloudScan&, const CloudMapBuilder::Motion&)>;

  PlacedSweeps(const DriveFlags& flags, const LocalizerOptions& options) : drive_(flags, options) {
    drive_.announce();
    const Recording::Files& files = flags.files;
    if (!flags.clouds.empty()) return;  // The folder reads the trajectory, whose rows may be in step with its scans.
    if (!files.odometry.empty()) {
      path_.emplace(read_trajectory(files.odometry, files.times));
      return;
    }
    drive_.require_odometry("so its scans have no poses; give --trajectory");
    if (flags.bag.odom_frame.empty())
      warn("the poses are the odometry's, which drifts; give --trajectory, or --odom-frame map after SLAM");
  }

  /// Returns how many there were, of how many in all.
  std::pair<std::size_t, std::size_t> replay(const char* doing, const Take& take) {
    const std::unique_ptr<RecordSource> records = drive_.records();
    ProgressBar progress;
    std::optional<Placed> waiting;
    std::size_t count = 0;
    std::size_t placed = 0;
    // Each waits for the next, whose pose shows how the robot moved during it.
    const auto pass_on = [&](const Placed* next) {
      constexpr double kLongestGap = 1;  // Seconds.
      const auto& [cloud, pose] = waiting.value();
      const double seconds = next != nullptr ? next->cloud->time - cloud->time : 0;
      blaming(drive_.flags().name(), [&, &cloud = cloud, &pose = pose] {
        take(*cloud, seconds > 0 && seconds <= kLongestGap ? CloudMapBuilder::Motion{pose, next->pose, seconds}
                                                           : CloudMapBuilder::Motion{pose});
      });
      ++placed;
    };
    while (const std::optional<LogRecord> record = interrupted() ? std::nullopt : records->next()) {
      progress.show(records->progress(), doing);
      const auto* scan = std::get_if<Scan>(&*record);
      if (scan == nullptr || !scan->cloud) continue;
      ++count;
      const auto pose = path_ ? path_->full_pose_at(scan->time) : scan->cloud->T_odom_robot;
      if (!pose) continue;
      const Placed next{scan->cloud, *pose};
      if (waiting) pass_on(&next);
      waiting = next;
    }
    if (waiting) pass_on(nullptr);
    return {placed, count};
  }

 private:
  struct Placed {
    std::shared_ptr<const CloudScan> cloud;
    std::array<double, 7> pose;
  };

  Drive drive_;
  std::optional<Trajectory> path_;
};

}  // namespace

int run_map_build(const MapBuildArguments& arguments, const EngineFlags& engine) {
  if (!arguments.has_scans()) throw InputError("--clouds or --bag is required");
  if (!arguments.clouds.empty() && arguments.files.odometry.empty()) throw InputError("--clouds requires --trajectory");
  check_distinct(arguments.inputs({engine.config}), {arguments.out});
  check_cloud_map_path(arguments.out);
  LocalizerOptions options = engine.options();
  DriveFlags flags = arguments;
  flags.bag.is_3d = true;
  flags.bag.imu_topic = "none";
  PlacedSweeps sweeps(flags, options);
  catch_interrupts();
  std::size_t placed = 0;
  std::size_t count = 0;
  CloudMapBuilder::Result result = on_announced_device(options, [&](Device device) {
    if (device == Device::cpu) options.device = DeviceRequest::cpu;
    CloudMapBuilder builder(arguments.voxel, options);
    std::tie(placed, count) = sweeps.replay("merging", [&](const auto&... sweep) { builder.add(sweep...); });
    if (!arguments.keep_moved)
      sweeps.replay("dropping what moved", [&](const auto&... sweep) { builder.look(sweep...); });
    return builder.finish();
  });
  if (interrupted()) return kInterruptedExit;
  if (placed == 0) throw InputError(arguments.name() + ": none of its scans lies within the stamps of the poses");
  if (result.tiles.empty()) throw InputError(arguments.name() + ": its scans have no point within cloud.max_range");
  std::size_t points = 0;
  for (const CloudMap::Tile& tile : result.tiles) points += tile.points.size();
  write_cloud_map(arguments.out, CloudMap(std::move(result.tiles)));
  note(fmt::format("{} points from {} of {} scans; {} more had moved, and were dropped", points, placed, count,
                   result.dropped));
  return 0;
}

int run_map_flatten(const MapFlattenArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.map, engine.config}, {arguments.out});
  FlattenOptions flattening{arguments.resolution};
  if (!arguments.heights.empty()) flattening.heights = {arguments.heights[0], arguments.heights[1]};
  if (flattening.heights.min >= flattening.heights.max)
    throw InputError("--heights: the minimum must be below the maximum");
  if (!arguments.floor.empty()) flattening.floor = arguments.floor[0];
  const std::shared_ptr<const CloudMap> map = read_cloud_map(arguments.map);
  LocalizerOptions options = engine.options();
  const FloorPlan plan = on_announced_device(options, [&](Device device) {
    if (device == Device::cpu) options.device = DeviceRequest::cpu;
    return blaming(arguments.map, [&] { return flatten(*map, flattening, options); });
  });
  write_map(arguments.out, plan);
  const auto free = static_cast<double>(std::count(plan.cells.begin(), plan.cells.end(), FloorPlan::kFree));
  note(fmt::format("{} x {} cells, with {:.0f} square metres of free ground", plan.width, plan.height,
                   free * plan.resolution * plan.resolution));
  return 0;
}

}  // namespace cairn::cli
