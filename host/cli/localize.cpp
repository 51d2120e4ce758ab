#include <fmt/core.h>

#include <set>

#include "engine/geometry/pose3.hpp"
#include "engine/slam/slam_map.hpp"
#include "host/cli/camera_input.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/cli/run_results.hpp"
#include "host/cli/run_summary.hpp"
#include "host/io/fix_file.hpp"
#include "host/io/map_file.hpp"

namespace cairn::cli {
namespace {

/// Returns the scan that it applied, if any.
const Scan* apply(const Recording::Moment& moment, bool no_scan, Localizer& localizer) {
  const auto* scan = std::get_if<Scan>(&moment.record);
  if (scan == nullptr) {
    localizer.add_odometry(std::get<Odometry>(moment.record));
  } else if (no_scan) {
    if (scan->T_odom_robot) localizer.add_odometry({scan->time, *scan->T_odom_robot});
  } else {
    localizer.add_scan(*scan);
  }
  for (const Detections& detections : moment.detections) localizer.add_detections(detections);
  return no_scan ? nullptr : scan;
}

/// The maps' classes must be among those that can be seen.
void check_classes(const StartFlags& start, const Maps& maps, const Recording& recording) {
  std::set<std::string_view> mapped;
  std::set<std::string_view> seen;
  if (recording.has_detector()) seen = {Detector::kPole, Detector::kReflector};
  for (const Detections& frame : recording.detections()) {
    for (const Object& object : frame.objects) seen.insert(object.label);
  }
  if (maps.objects) {
    for (const Object& object : maps.objects->objects) mapped.insert(object.label);
  }
  if (maps.pom && recording.has_detector()) {
    for (const auto& [label, layer] : maps.pom->layers) mapped.insert(label);
  }
  const auto is_mapped = [&](std::string_view label) { return mapped.count(label) != 0; };
  if (mapped.empty() || seen.empty() || std::any_of(seen.begin(), seen.end(), is_mapped)) return;
  const std::string& map = maps.objects ? start.objects : start.pom;
  if (recording.has_detector())
    throw InputError(
        fmt::format("{} has classes such as {}, and the built-in detector finds 'pole' and 'reflector'; so {} requires "
                    "--detections or --points",
                    map, excerpt(*mapped.begin()), maps.objects ? "--objects" : "--pom"));
  throw InputError(fmt::format("no class in common: {} has classes such as {}, and {} such as {}", map,
                               excerpt(*mapped.begin()), recording.detections_name(), excerpt(*seen.begin())));
}

bool needs_objects(const StartFlags& start) { return !start.objects.empty() || !start.pom.empty(); }

/// A bag's camera is taken only when a flag speaks of it.
bool has_camera(const LocalizeArguments& arguments) {
  const auto& [rgbd, camera, colour_camera, mount, depth_scale] = arguments.camera;
  const BagChoices& bag = arguments.bag;
  return !(rgbd + arguments.slam_map + bag.depth_topic + bag.colour_topic + bag.label_topic).empty() ||
         camera.size() + colour_camera.size() + mount.size() > 0 || depth_scale > 0;
}

bool has_fixes(const LocalizeArguments& arguments) {
  return !arguments.fixes.empty() || !arguments.bag.fix_topic.empty();
}

void check_usage(const LocalizeArguments& arguments) {
  if (!arguments.has_scans() && arguments.files.odometry.empty())
    throw InputError("--log or --odometry is required, or --bag or --clouds");
  const StartFlags& start = arguments.start;
  if (!start.cloud_map.empty()) arguments.require_clouds();
  if (!start.cloud_map.empty() && start.no_scan) throw InputError("--cloud-map excludes --no-scan");
  if (!arguments.clouds.empty() && start.cloud_map.empty()) throw InputError("--clouds requires --cloud-map");
  if (!needs_objects(start) &&
      (arguments.has_detection_file() || arguments.detect || !arguments.bag.detections_topic.empty()))
    throw InputError("--detections requires --objects or --pom, and so do --points, --detections-topic and --detect");
  if (needs_objects(start) && !arguments.has_detection_file() && !arguments.has_scans())
    throw InputError(fmt::format("{} requires --detections or --points, or a --bag or --log to find objects in",
                                 start.pom.empty() ? "--objects" : "--pom"));
  if (has_camera(arguments) && arguments.camera.rgbd.empty() && arguments.bags.empty())
    throw InputError(
        "each of --camera, --colour-camera, --depth-scale, --mount and --slam-map requires --rgbd or --bag");
  if (!start.pom.empty() && start.map.empty() && start.objects.empty() && start.cloud_map.empty() &&
      start.initial_pose.empty() && arguments.bag.map_topic.empty() && arguments.slam_map.empty() &&
      !has_fixes(arguments))
    throw InputError("--pom requires --initial-pose, or --objects or --map to find one");
}

void check_outputs(const LocalizeArguments& arguments, const EngineFlags& engine) {
  std::vector<std::string> inputs = arguments.inputs(arguments.start.files());
  inputs.insert(inputs.end(), {arguments.reference, arguments.slam_map, arguments.fixes, engine.config});
  std::vector<std::string> outputs = RunResults::files_of_map(arguments.out_map);
  outputs.insert(outputs.end(), {arguments.out, arguments.smoothed, arguments.status, arguments.dock_status,
                                 arguments.out_objects, arguments.plot, arguments.report});
  check_distinct(inputs, outputs);
}

DriveFlags drive_flags(const LocalizeArguments& arguments) {
  const StartFlags& start = arguments.start;
  DriveFlags flags = arguments;
  const bool may_detect = needs_objects(start) && !flags.has_detection_file() && flags.bag.detections_topic.empty();
  flags.bag.needs_scans =
      !start.no_scan && (!start.map.empty() || !start.cloud_map.empty() || !start.docks.empty() ||
                         !flags.bag.map_topic.empty() || !(needs_objects(start) || has_camera(arguments)));
  flags.bag.no_scan = start.no_scan && !may_detect;
  flags.bag.is_3d = !start.cloud_map.empty();
  flags.bag.needs_plane = !start.docks.empty();
  return flags;
}

/// What a run reads.
struct Inputs {
  Inputs(const LocalizeArguments& arguments, const LocalizerOptions& options) {
    const StartFlags& start = arguments.start;
    maps.has_fixes = has_fixes(arguments);
    if (!arguments.fixes.empty()) fixes = read_fixes(arguments.fixes);
    if (has_camera(arguments)) maps.camera.emplace();
    if (maps.camera && !arguments.slam_map.empty()) maps.camera->map = read_camera_map(arguments.slam_map);
    const bool map_is_in_bag = !arguments.bags.empty() && ((!start.names_a_map() && arguments.slam_map.empty()) ||
                                                           !arguments.bag.map_topic.empty());
    if (!map_is_in_bag) maps = load_maps(start, std::move(maps));
    Drive drive(drive_flags(arguments), options);
    if (maps.camera) open_camera(drive, options, *maps.camera);
    if (!arguments.bag.fix_topic.empty()) fixes = read_bag_fixes(drive.survey(), drive.choices(), warn);
    if (map_is_in_bag) {
      if (!(maps.has_fixes || maps.camera) || drive.has_own_map())
        maps.floor = read_bag_map(drive.survey(), drive.choices());
      maps = load_maps(start, std::move(maps));
    }
    if (!maps.floor && !maps.cloud) drive.require_odometry("and scans stand in for that only on a floor plan");
    drive.announce();
    check_classes(start, maps, recording.emplace(drive.recording(needs_objects(start))));
    if (drive.is_bag()) reference = drive.sources().amcl_poses;
    if (!reference.empty() && arguments.reference.empty()) note("errors are distances from the bag's AMCL poses");
    if (!arguments.reference.empty()) reference = read_trajectory(arguments.reference);
    for (TumPose& pose : reference) pose = to_tum(pose.time, to_pose2(pose));  // Errors are judged from above.
  }

  void open_camera(const Drive& drive, const LocalizerOptions& options, CameraRig& rig) {
    SlamOptions slam = options.slam;
    if (rig.map) slam.voxel = rig.map->voxel;
    const CameraInput& input = camera.emplace(drive, slam, options.threads == 1 ? 0 : 1);
    const auto [fx, fy, cx, cy] = input.camera();
    rig.lens = {fx, fy, cx, cy};
    if (const std::optional<Eigen::Isometry3d>& mount = input.mount()) {
      rig.mount = to_numbers(*mount);
    } else if (drive.flags().camera.rgbd.empty()) {
      warn("no TF links the camera to the robot, so it is taken to look ahead from the robot's origin; give --mount");
    }
  }

  /// Gives the localizer the fixes and the frames up to a time. Those from before the drive are passed over.
  void add_until(double time, Localizer& localizer) {
    constexpr double kSameStamp = 1e-3;
    first_time = first_time.value_or(time);
    for (; next_fix < fixes.size() && fixes[next_fix].time <= time + kSameStamp; ++next_fix) {
      if (fixes[next_fix].time < *first_time - kSameStamp) continue;
      localizer.add_fix(fixes[next_fix]);
      ++fixes_used;
    }
    while (camera && (frame || (frame = camera->next())) && frame->time <= time + kSameStamp) {
      if (frame->time >= *first_time - kSameStamp) {
        localizer.add_rgbd(*frame);
        ++frames_used;
      }
      frame.reset();
    }
  }

  Maps maps;
  std::optional<CameraInput> camera;
  std::optional<RgbdFrame> frame;  ///< The next one.
  std::optional<double> first_time;
  std::vector<PositionFix> fixes;
  std::size_t next_fix = 0, fixes_used = 0, frames_used = 0;
  std::optional<Recording> recording;
  std::vector<TumPose> reference;
};

}  // namespace

int run_localize(const LocalizeArguments& arguments, const EngineFlags& engine) {
  const Stopwatch stopwatch;
  check_usage(arguments);
  check_outputs(arguments, engine);
  LocalizerOptions options = engine.options();
  options.keep_history = !arguments.smoothed.empty();
  Inputs inputs(arguments, options);
  Recording& recording = inputs.recording.value();
  catch_interrupts();
  PoseFiles files(arguments.out, {{arguments.status, kStatusHeader}, {arguments.dock_status, kDockStatusHeader}});
  RunResults results(arguments, inputs.maps, options, inputs.reference);
  RunSummary summary(std::move(inputs.reference), inputs.maps.cloud != nullptr);
  Localizer localizer = start_localizer(inputs.maps, arguments.start, options);
  ClassWatch classes(inputs.maps, options);
  WarningTally warnings(warn);
  const bool finished = files.write_all([&] {
    ProgressBar progress;
    std::int64_t rejected = 0;
    while (const std::optional<Recording::Moment> moment = interrupted() ? std::nullopt : recording.next()) {
      for (const Detections& frame : moment->detections) classes.check(frame);
      const Stopwatch work;
      const Scan* scan = apply(*moment, arguments.start.no_scan, localizer);
      inputs.add_until(time_of(moment->record), localizer);
      const Estimate estimate = localizer.estimate();
      results.add(localizer, estimate, *moment, scan, work.seconds());
      for (const std::string& notice : localizer.take_notices()) {
        warnings.say(notice, fmt::format("at {:.3f} s, {}", estimate.time, notice));
        results.mark(notice);
      }
      summary.add(estimate);
      if (estimate.has_pose) {
        files.add(tum_line(estimate),
                  {files.wants(0) ? status_line(estimate) : "", dock_status_lines(estimate.time, estimate.docks)});
      }
      progress.show(recording.progress(), to_string(estimate.state));
      if (const std::int64_t now = localizer.statistics().rejected_odometry; std::exchange(rejected, now) < now) {
        const char* jump =
            "odometry jumped further than odometry.max_jump and odometry.max_speed allow; the jump is left out";
        warnings.say(jump, recording.locate(jump));
      }
    }
  });
  if (!finished) return kInterruptedExit;
  results.commit(localizer);
  if (inputs.camera && inputs.frames_used == 0)
    warn(inputs.camera->name() + " was not used: its stamps do not overlap the drive's");
  if (!inputs.fixes.empty() && inputs.fixes_used == 0)
    warn(arguments.fixes + arguments.bag.fix_topic + " was not used: its stamps do not overlap the drive's");
  warnings.sum_up();
  summary.print(localizer, stopwatch.seconds());
  return 0;
}

}  // namespace cairn::cli
