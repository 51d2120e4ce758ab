#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "engine/odometry/odometry_history.hpp"
#include "engine/sensing/object_tracker.hpp"
#include "engine/sources/objects/registration.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/object_file.hpp"

namespace cairn::cli {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const std::optional<Alignment>& alignment) {
  if (!alignment) return nullptr;
  const Eigen::Isometry3d& pose = alignment->T_target_source;
  const Eigen::Quaterniond q(pose.linear());
  Json pairs = Json::array();
  for (const auto [source, target] : alignment->inliers) pairs.push_back({source, target});
  return {{"translation", {pose(0, 3), pose(1, 3), pose(2, 3)}},
          {"quaternion", {q.x(), q.y(), q.z(), q.w()}},
          {"yaw", std::atan2(pose(1, 0), pose(0, 0))},
          {"inliers", pairs.size()},
          {"rmse", alignment->rmse},
          {"pairs", pairs}};
}

std::string describe(const Json& alignment) {
  return fmt::format("translation {:.4f}, quaternion {:.6f}, yaw {:.2f} degrees",
                     fmt::join(alignment["translation"].get<std::vector<double>>(), " "),
                     fmt::join(alignment["quaternion"].get<std::vector<double>>(), " "),
                     to_degrees(alignment["yaw"].get<double>()));
}

}  // namespace

int run_objects_build(const ObjectsBuildArguments& arguments, const EngineFlags& engine) {
  const Recording::Files& files = arguments.files;
  check_distinct({files.odometry, files.times, files.detections, engine.config}, {arguments.out});
  const LocalizerOptions options = engine.options();
  Recording recording(files, {}, warn);
  ObjectTracker tracker(options.objects);
  OdometryHistory path(0);
  Odometer odometer;
  std::vector<Sighting> sightings;
  bool has_heights = false;
  while (std::optional<Recording::Moment> moment = recording.next()) {
    const Odometry& pose = std::get<Odometry>(moment->record);
    const Pose2 motion = between(path.latest(), pose.T_odom_robot);
    path.append(pose.time, motion);
    odometer.metres += motion.length();
    for (Detections& frame : moment->detections) {
      for (Object& object : frame.objects) {
        has_heights |= object.z != 0;
        object.z += moment->z;
      }
      for (Sighting& sighting : tracker.add(frame, path.at(frame.time), odometer))
        sightings.push_back(std::move(sighting));
    }
  }
  for (Sighting& sighting : tracker.finish()) sightings.push_back(std::move(sighting));
  ObjectMap map = merge_sightings(sightings, options.objects.gate);
  map.has_heights = has_heights;
  if (map.objects.size() < ObjectMap::kMinObjects) {
    throw InputError(
        fmt::format("{}: too few objects: {} stood still for objects.min_detections of {}, and a map takes {}",
                    files.detections, map.objects.size(), options.objects.min_detections, ObjectMap::kMinObjects));
  }
  write_file(arguments.out, objects_csv(map));
  note(fmt::format("{} objects, from {} sightings", map.objects.size(), sightings.size()));
  return 0;
}

int run_objects_match(const ObjectsMatchArguments& arguments, const EngineFlags& engine) {
  const LocalizerOptions settings = engine.options();
  const ObjectMap source = read_objects(arguments.source);
  const ObjectMap target = read_objects(arguments.target);
  RegistrationOptions options = registration_options(settings);
  options.tolerance = arguments.tolerance;
  options.flat = arguments.flat;
  options.limits = {arguments.deadline};
  const Registration result = on_announced_device(settings, [&](Device device) {
    kernels::Stream stream(device, settings.threads);
    return blaming(arguments.source + " and " + arguments.target,
                   [&] { return register_maps(stream, source, target, options); });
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
