#include "host/cli/common.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <csignal>

#include "host/io/cloud_map_file.hpp"
#include "host/io/config_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"

namespace cairn::cli {
namespace {
volatile std::sig_atomic_t interrupt_seen = 0;
}  // namespace

LocalizerOptions EngineFlags::options() const {
  LocalizerOptions result = config.empty() ? LocalizerOptions{} : read_config(config);
  result.device = device_named(device);
  result.threads = threads;
  return result;
}

Prior StartFlags::prior() const {
  Prior result;
  if (initial_sigma[0] < 0 || initial_sigma[1] < 0) throw InputError("--initial-sigma must not be negative");
  if (!initial_pose.empty()) {
    result = Prior::around(pose_from(initial_pose), initial_sigma[0], initial_sigma[1]);
  }
  if (!initial_heading.empty()) result.heading = Prior::Heading{initial_heading[0], initial_sigma[1]};
  if (!initial_region.empty()) {
    result.region = Prior::Region{{initial_region[0], initial_region[1]}, {initial_region[2], initial_region[3]}};
  }
  return result;
}

std::vector<std::string> StartFlags::files() const {
  std::vector<std::string> all = docks;
  all.insert(all.end(), {map, objects, pom, cloud_map});
  if (std::error_code ignored; std::filesystem::is_regular_file(map, ignored)) all.push_back(map_image_path(map));
  return all;
}

Pose2 pose_from(const std::vector<double>& numbers) {
  return numbers.empty() ? Pose2{} : Pose2{numbers[0], numbers[1], numbers[2]};
}

Device announced(const DeviceChoice& choice) {
  note("running on " + choice.description);
  return choice.device;
}

FloorPlan load_map(const std::string& path) {
  FloorPlan plan = read_map(path, warn);
  blaming(path, [&] { plan.validate(); });
  return plan;
}

Maps load_maps(const StartFlags& start, Maps more) {
  if (!start.names_a_map() && !more.floor && !more.camera && !more.has_fixes)
    throw InputError("--map or --objects is required, or --pom or --fixes, or --cloud-map");
  Maps maps = std::move(more);
  if (!start.map.empty()) maps.floor = load_map(start.map);
  if (!start.objects.empty()) maps.objects = read_objects(start.objects);
  if (!start.pom.empty()) maps.pom = read_pom(start.pom);
  if (!start.cloud_map.empty()) maps.cloud = read_cloud_map(start.cloud_map);
  for (const std::string& path : start.docks) {
    if (!maps.docks.emplace_back(read_dock(path)).T_map_dock)
      throw InputError(path + ": the dock has no place on a map; teach it with --map or --map-pose");
  }
  return maps;
}

Localizer start_localizer(const Maps& maps, const StartFlags& start, const LocalizerOptions& options) {
  const Prior prior = start.prior();
  const auto make = [&] { return Localizer(maps, options); };
  // What is wrong with a point map shows only when it is prepared.
  Localizer localizer = maps.cloud ? blaming(start.cloud_map, make) : make();
  note("running on " + localizer.device_description());
  const double cell_size = localizer.statistics().cell_size;
  if (cell_size > options.belief.cell_size) {
    note(fmt::format(
        "searching on {:.2f} m cells to fit belief.memory_budget_mb of {}; scans are still matched on the full map",
        cell_size, options.belief.memory_budget_mb));
  }
  if (!prior.is_uniform()) localizer.relocalize(prior);
  return localizer;
}

void check_distinct(const std::vector<std::string>& inputs, const std::vector<std::string>& outputs) {
  namespace fs = std::filesystem;
  std::vector<std::string> taken = inputs;
  std::error_code ignored;
  for (const std::string& output : outputs) {
    if (output.empty() || output == "-" || fs::is_character_file(output, ignored)) continue;
    const fs::path real = fs::weakly_canonical(fs::absolute(output), ignored);
    for (const std::string& other : taken) {
      if (!other.empty() && !real.empty() && fs::weakly_canonical(fs::absolute(other), ignored) == real) {
        throw InputError(output + ": this output would overwrite another of the command's files");
      }
    }
    taken.push_back(output);
  }
}

void note(const std::string& message) {
  // On a terminal, first wipe any progress bar.
  const std::string line = fmt::format("{}cairn: {}\n", isatty(STDERR_FILENO) != 0 ? "\r\x1b[K" : "", message);
  static_cast<void>(std::fputs(line.c_str(), stderr));
}

void warn(const std::string& message) { note("warning: " + message); }

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupt_seen = 1; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool interrupted() { return interrupt_seen != 0; }

}  // namespace cairn::cli
