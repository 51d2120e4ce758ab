#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "engine/geometry/pose3.hpp"
#include "engine/mapping.hpp"
#include "engine/sources/objects/registration.hpp"
#include "host/bag/topic_choice.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/object_file.hpp"

namespace cairn::cli {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const std::optional<Alignment>& alignment) {
  if (!alignment) return nullptr;
  const Eigen::Isometry3d& pose = alignment->T_target_source;
  const auto [x, y, z, qx, qy, qz, qw] = to_numbers(pose);
  Json pairs = Json::array();
  for (const auto [source, target] : alignment->inliers) pairs.push_back({source, target});
  return {{"translation", {x, y, z}}, {"quaternion", {qx, qy, qz, qw}}, {"yaw", to_pose2(pose).yaw},
          {"inliers", pairs.size()},  {"rmse", alignment->rmse},        {"pairs", pairs}};
}

std::string describe(const Json& alignment) {
  return fmt::format("translation {:.4f}, quaternion {:.6f}, yaw {:.2f} degrees",
                     fmt::join(alignment["translation"].get<std::vector<double>>(), " "),
                     fmt::join(alignment["quaternion"].get<std::vector<double>>(), " "),
                     to_degrees(alignment["yaw"].get<double>()));
}

}  // namespace

int run_objects_build(const ObjectsBuildArguments& arguments, const EngineFlags& engine) {
  if (!arguments.has_scans() && arguments.files.odometry.empty())
    throw InputError("--trajectory is required, or --bag or --log");
  check_distinct(arguments.inputs(joined(arguments.start.files(), {engine.config})), {arguments.out});
  const LocalizerOptions options = engine.options();
  ObjectMapBuilder builder(options);
  const auto add = [&](const Pose2& pose, double z, const Detections& frame) { builder.add(pose, frame, z); };
  if (!replay_for_mapping(arguments, options, [&](bool) { return MapMaker{[](const Pose2&) {}, add}; }))
    return kInterruptedExit;
  const std::string& seen = arguments.files.detections;
  const ObjectMap map = blaming(seen.empty() ? arguments.name() : seen, [&] { return builder.build(); });
  write_file(arguments.out, objects_csv(map));
  note(fmt::format("{}: {} objects", arguments.out, map.objects.size()));
  return 0;
}

int run_objects_match(const ObjectsMatchArguments& arguments, const EngineFlags& engine) {
  const LocalizerOptions settings = engine.options();
  const ObjectMap source = read_objects(arguments.source);
  const ObjectMap target = read_objects(arguments.target);
  const ObjectMatchOptions options{arguments.tolerance, arguments.flat, arguments.deadline};
  const Registration result = on_announced_device(settings, [&](Device device) {
    kernels::Stream stream(device, settings.threads);
    return blaming(arguments.source + " and " + arguments.target,
                   [&] { return match_objects(stream, source, target, options, settings); });
  });
  const Json best = json_of(result.best);
  const Json rival = json_of(result.rival);
  if (arguments.json) {
    const Json all{{"version", 1},
                   {"best", best},
                   {"rival", rival},
                   {"largest_clique", result.largest_clique},
                   {"proved", result.proved},
                   {"clear", result.is_clear()}};
    fmt::print("{}\n", all.dump());
    return 0;
  }
  fmt::print("transform: {}\n", result.best ? describe(best) : "none; no three objects match");
  if (result.best)
    fmt::print("inliers: {} of {}, rmse {:.3f} m\n", result.best->inliers.size(), source.objects.size(),
               result.best->rmse);
  fmt::print("rival: {}\n",
             result.rival ? fmt::format("{} inliers at {}", result.rival->inliers.size(), describe(rival)) : "none");
  fmt::print("largest clique: {}, {}\n", result.largest_clique,
             result.proved ? "proved optimal" : "not proved optimal");
  fmt::print("verdict: {}\n", result.is_clear() ? "clear" : "ambiguous");
  return 0;
}

}  // namespace cairn::cli
