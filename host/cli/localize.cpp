#include <fmt/core.h>

#include <set>

#include "engine/slam/slam_map.hpp"
#include "host/bag/bag_drive.hpp"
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
    localizer.add_odometry({scan->time, scan->T_odom_robot.value()});
  } else {
    localizer.add_scan(*scan);
  }
  for (const Detections& detections : moment.detections) localizer.add_detections(detections);
  return no_scan ? nullptr : scan;
}

void check_classes(const LocalizeArguments& arguments, const ObjectMap& map, const std::vector<Detections>& frames) {
  std::set<std::string_view> mapped;
  std::set<std::string_view> seen;
  for (const Object& object : map.objects) mapped.insert(object.label);
  for (const Detections& frame : frames) {
    for (const Object& object : frame.objects) seen.insert(object.label);
  }
  if (std::any_of(seen.begin(), seen.end(), [&](std::string_view label) { return mapped.count(label) != 0; })) return;
  throw InputError(fmt::format("no class in common: {} has classes such as {}, and {} such as {}",
                               arguments.start.objects, excerpt(*mapped.begin()), arguments.files.detections,
                               excerpt(*seen.begin())));
}

bool has_fixes(const LocalizeArguments& arguments) {
  return !arguments.fixes.empty() || !arguments.bag.fix_topic.empty();
}

void check_usage(const LocalizeArguments& arguments) {
  const auto& [log, odometry, times, detections, points] = arguments.files;
  if (log.empty() && odometry.empty() && arguments.bags.empty())
    throw InputError("--log or --odometry is required, or --bag");
  const StartFlags& start = arguments.start;
  const bool has_detections = !detections.empty() || !points.empty();
  if (has_detections != (!start.objects.empty() || !start.pom.empty())) {
    throw InputError(has_detections ? "--detections requires --objects or --pom, and so does --points"
                                    : fmt::format("{} requires --detections or --points",
                                                  start.pom.empty() ? "--objects" : "--pom"));
  }
  if (!start.pom.empty() && start.map.empty() && start.objects.empty() && start.initial_pose.empty() &&
      arguments.bag.map_topic.empty() && arguments.slam_map.empty() && !has_fixes(arguments))
    throw InputError("--pom requires --initial-pose, or --objects or --map to find one");
}

void check_outputs(const LocalizeArguments& arguments, const EngineFlags& engine) {
  const auto& [log, odometry, times, detections, points] = arguments.files;
  std::vector<std::string> inputs = arguments.start.files();
  inputs.insert(inputs.end(), {log, odometry, times, detections, points, arguments.reference, arguments.slam_map,
                               arguments.fixes, engine.config});
  for (const std::filesystem::path& file : bag_files(arguments.bags)) inputs.push_back(file);
  std::vector<std::string> outputs = RunResults::files_of_map(arguments.out_map);
  outputs.insert(outputs.end(), {arguments.out, arguments.smoothed, arguments.status, arguments.dock_status,
                                 arguments.out_objects, arguments.plot, arguments.report});
  check_distinct(inputs, outputs);
}

std::optional<CameraRig> rig_of(const LocalizeArguments& arguments) {
  const CameraFlags& flags = arguments.camera;
  if (flags.rgbd.empty()) return std::nullopt;
  CameraRig rig;
  std::copy(flags.camera.begin(), flags.camera.end(), rig.lens.begin());
  if (pose3_from(flags.mount, "--mount")) std::copy(flags.mount.begin(), flags.mount.end(), rig.mount.begin());
  if (!arguments.slam_map.empty()) rig.map = read_camera_map(arguments.slam_map);
  return rig;
}

/// What a run reads.
struct Inputs {
  Inputs(const LocalizeArguments& arguments, const LocalizerOptions& options) {
    const StartFlags& start = arguments.start;
    maps.camera = rig_of(arguments);
    maps.has_fixes = has_fixes(arguments);
    if (!arguments.fixes.empty()) fixes = read_fixes(arguments.fixes);
    if (maps.camera) {
      SlamOptions slam = options.slam;
      if (maps.camera->map) slam.voxel = maps.camera->map->voxel;
      camera.emplace(arguments.camera, slam, options.threads == 1 ? 0 : 1);
    }
    if (arguments.bags.empty()) {
      maps = load_maps(start, std::move(maps));
      recording.emplace(arguments.files, options.lidar.mount, warn);
    } else {
      read_bag(arguments, options);
    }
    if (maps.objects && !arguments.files.detections.empty())
      check_classes(arguments, *maps.objects, recording->detections());
    if (!arguments.reference.empty()) reference = read_trajectory(arguments.reference);
    for (TumPose& pose : reference) pose = to_tum(pose.time, to_pose2(pose));  // Errors are judged from above.
  }

  void read_bag(const LocalizeArguments& arguments, const LocalizerOptions& options) {
    BagChoices choices = arguments.choices();
    choices.no_scan = arguments.start.no_scan;
    const bool map_is_in_bag =
        (!arguments.start.names_a_map() && arguments.slam_map.empty()) || !choices.map_topic.empty();
    if (!map_is_in_bag) maps = load_maps(arguments.start, std::move(maps));
    const BagSurvey survey(arguments.bags, warn);
    auto drive = std::make_unique<BagDrive>(survey, choices, options, warn);
    if (!choices.fix_topic.empty()) fixes = read_bag_fixes(survey, choices, warn);
    if (map_is_in_bag) {
      if (!maps.has_fixes || !choices.map_topic.empty() || !survey.of_kind(MessageKind::grid).empty())
        maps.floor = read_bag_map(survey, choices);
      maps = load_maps(arguments.start, std::move(maps));
    }
    if (!maps.floor && drive->sources().odometry_topic.empty() && drive->sources().odom_frame.empty())
      throw InputError(survey.name + ": the bag has no odometry, and scans stand in for that only on a floor plan");
    note("taking " + drive->sources().describe());
    reference = drive->sources().amcl_poses;
    recording.emplace(std::move(drive), survey.name, arguments.files);
    if (!reference.empty() && arguments.reference.empty()) note("errors are distances from the bag's AMCL poses");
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
  RunSummary summary(std::move(inputs.reference));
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
      inputs.add_until(std::visit([](const auto& record) { return record.time; }, moment->record), localizer);
      const Estimate estimate = localizer.estimate();
      results.add(localizer, estimate, *moment, scan, work.seconds());
      for (const std::string& notice : localizer.take_notices()) {
        warnings.say(notice, fmt::format("at {:.3f} s, {}", estimate.time, notice));
        results.mark(notice);
      }
      summary.add(estimate);
      if (estimate.has_pose) {
        files.add(tum_line(estimate.time, estimate.T_map_robot, estimate.z),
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
    warn(arguments.camera.rgbd + " was not used: its stamps do not overlap the drive's");
  if (!inputs.fixes.empty() && inputs.fixes_used == 0)
    warn(arguments.fixes + arguments.bag.fix_topic + " was not used: its stamps do not overlap the drive's");
  warnings.sum_up();
  summary.print(localizer, stopwatch.seconds());
  return 0;
}

}  // namespace cairn::cli
