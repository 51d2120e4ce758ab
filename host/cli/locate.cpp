#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/cli/commands.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/cloud_folder.hpp"

namespace cairn::cli {
namespace {

const char* verdict_of(const Estimate& estimate) {
  if (estimate.state == State::tracking) return "found";
  const bool fits = estimate.reason != Reason::no_fit && estimate.reason != Reason::little_evidence;
  return estimate.has_pose && fits ? "ambiguous" : "not found";
}

std::string json_of(const std::string& scan, const Estimate& estimate, double seconds) {
  using Json = nlohmann::ordered_json;
  Json rivals = Json::array();
  for (const auto& [pose, probability] : estimate.rivals)
    rivals.push_back({{"x", pose.x}, {"y", pose.y}, {"yaw", pose.yaw}, {"probability", probability}});
  const Json all{{"version", 1},
                 {"scan", scan},
                 {"verdict", verdict_of(estimate)},
                 {"pose", estimate.has_pose ? Json(estimate.full_pose()) : Json()},
                 {"covariance", estimate.has_pose ? Json(estimate.full_covariance()) : Json()},
                 {"probability", estimate.probability},
                 {"overlap", estimate.fit.on_wall},
                 {"reason", to_string(estimate.reason)},
                 {"rivals", rivals},
                 {"seconds", seconds}};
  return all.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string text_of(const std::string& scan, const Estimate& estimate) {
  std::string text = fmt::format("{}: {}", scan, verdict_of(estimate));
  if (estimate.state != State::tracking) text += fmt::format(", as {}", to_string(estimate.reason));
  if (!estimate.has_pose) return text;
  return fmt::format("{}; {} x {:.3f}, y {:.3f}, z {:.3f}, roll {:.4f}, pitch {:.4f}, yaw {:.4f}", text,
                     estimate.state == State::tracking ? "at" : "best guess", estimate.T_map_robot.x,
                     estimate.T_map_robot.y, estimate.z, estimate.roll, estimate.pitch, estimate.T_map_robot.yaw);
}

}  // namespace

int run_locate(const LocateArguments& arguments, const EngineFlags& engine) {
  Localizer localizer = start_localizer(load_maps(arguments.start), arguments.start, engine.options());
  for (const std::string& scan : arguments.scans) {
    CloudScan cloud = read_cloud_scan(scan);
    const Stopwatch stopwatch;
    const auto search = [&] {
      localizer.relocalize(arguments.start.prior());
      localizer.add_cloud(cloud);
      const std::vector<std::string> notices = localizer.take_notices();
      for (const std::string& notice : notices) warn(notice);
      return notices.empty();
    };
    // A GPU that fails takes the scan with it.
    if (!search()) search();
    const Estimate estimate = localizer.estimate();
    fmt::print("{}\n", arguments.json ? json_of(scan, estimate, stopwatch.seconds()) : text_of(scan, estimate));
    static_cast<void>(std::fflush(stdout));
  }
  return 0;
}

}  // namespace cairn::cli
