#include <fmt/core.h>

#include <set>

#include "engine/semistatic/map_keeper.hpp"
#include "host/bag/bag_drive.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/cli/run_summary.hpp"
#include "host/io/object_file.hpp"
#include "host/report/run_plot.hpp"
#include "host/report/run_report.hpp"

namespace cairn::cli {
namespace {

/// The outputs that are made at the end. Their files are opened first, so that a bad path is found before the work.
class Results {
 public:
  Results(const LocalizeArguments& arguments, const Maps& maps, const LocalizerOptions& options,
          const std::vector<TumPose>& reference) {
    if (!arguments.smoothed.empty()) smoothed_.emplace(arguments.smoothed);
    if (!arguments.plot.empty()) plot_.emplace(arguments.plot, maps, reference);
    if (!arguments.report.empty()) {
      const std::string title =
          arguments.bags.empty() ? arguments.files.log + arguments.files.odometry : arguments.bags.front();
      report_.emplace(arguments.report, title, maps, reference,
                      arguments.reference.empty() ? "the bag's AMCL poses" : "the reference");
    }
    if (!arguments.out_objects.empty())
      objects_.emplace(arguments.out_objects, maps.objects.value(), options, choose_device(options.device).device);
  }

  /// `scan` is the moment's, if the localizer was given it.
  void add(Localizer& localizer, const Estimate& estimate, const Recording::Moment& moment, const Scan* scan,
           double seconds) {
    if (plot_ && estimate.has_pose) plot_->maker.add(localizer, estimate);
    if (report_) report_->maker.add(localizer, estimate, scan, seconds);
    for (const Detections& frame : moment.detections) {
      if (objects_) objects_->maker.add(estimate, frame);
    }
  }

  void commit(Localizer& localizer) {
    if (smoothed_) {
      for (const auto& [time, pose, z] : localizer.smoothed()) smoothed_->write(tum_line(time, pose, z));
      smoothed_->commit();
    }
    if (plot_) plot_->commit(encode_png(plot_->maker.finish(localizer)));
    if (report_) report_->commit(report_->maker.finish(localizer));
    if (objects_) objects_->commit(objects_csv(objects_->maker.finish()));
  }

 private:
  template <class Maker>
  struct Output {
    template <class... Arguments>
    explicit Output(const std::string& path, const Arguments&... arguments) : file(path), maker(arguments...) {}

    void commit(std::string_view bytes) {
      file.write(bytes);
      file.commit();
    }

    AtomicFile file;
    Maker maker;
  };

  std::optional<AtomicFile> smoothed_;
  std::optional<Output<RunPlot>> plot_;
  std::optional<Output<RunReport>> report_;
  std::optional<Output<ObjectMapKeeper>> objects_;
};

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
      arguments.bag.map_topic.empty())
    throw InputError("--pom requires --initial-pose, or --objects or --map to find one");
  if (!arguments.heights.empty() && arguments.heights[0] >= arguments.heights[1])
    throw InputError("--scan-heights: the minimum must be below the maximum");
}

void check_outputs(const LocalizeArguments& arguments, const EngineFlags& engine) {
  const auto& [log, odometry, times, detections, points] = arguments.files;
  std::vector<std::string> inputs = arguments.start.files();
  inputs.insert(inputs.end(), {log, odometry, times, detections, points, arguments.reference, engine.config});
  for (const std::filesystem::path& file : bag_files(arguments.bags)) inputs.push_back(file);
  check_distinct(inputs, {arguments.out, arguments.smoothed, arguments.status, arguments.dock_status,
                          arguments.out_objects, arguments.plot, arguments.report});
}

/// What a run reads.
struct Inputs {
  Inputs(const LocalizeArguments& arguments, const LocalizerOptions& options) {
    const StartFlags& start = arguments.start;
    if (arguments.bags.empty()) {
      maps = load_maps(start);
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
    BagChoices choices = arguments.bag;
    choices.no_scan = arguments.start.no_scan;
    if (!arguments.heights.empty()) choices.heights = {arguments.heights[0], arguments.heights[1]};
    const bool map_is_in_bag = !arguments.start.names_a_map() || !choices.map_topic.empty();
    if (!map_is_in_bag) maps = load_maps(arguments.start);
    const BagSurvey survey(arguments.bags, warn);
    auto drive = std::make_unique<BagDrive>(survey, choices, options, warn);
    if (map_is_in_bag) maps = load_maps(arguments.start, read_bag_map(survey, choices));
    note("taking " + drive->sources().describe());
    recording.emplace(std::move(drive), survey.name, arguments.files);
    reference = survey.amcl_poses;
    if (!reference.empty() && arguments.reference.empty()) note("errors are distances from the bag's AMCL poses");
  }

  Maps maps;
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
  Results results(arguments, inputs.maps, options, inputs.reference);
  RunSummary summary(std::move(inputs.reference));
  Localizer localizer = start_localizer(inputs.maps, arguments.start, options);
  ClassWatch classes(inputs.maps, options);
  const bool finished = files.write_all([&] {
    ProgressBar progress;
    std::int64_t rejected = 0;
    while (const std::optional<Recording::Moment> moment = interrupted() ? std::nullopt : recording.next()) {
      for (const Detections& frame : moment->detections) classes.check(frame);
      const Stopwatch work;
      const Scan* scan = apply(*moment, arguments.start.no_scan, localizer);
      const Estimate estimate = localizer.estimate();
      results.add(localizer, estimate, *moment, scan, work.seconds());
      summary.add(estimate);
      if (estimate.has_pose) {
        files.add(tum_line(estimate.time, estimate.T_map_robot, estimate.z),
                  {files.wants(0) ? status_line(estimate) : "", dock_status_lines(estimate.time, estimate.docks)});
      }
      progress.show(recording.progress(), to_string(estimate.state));
      constexpr int kMaxWarnings = 10;
      if (localizer.statistics().rejected_odometry > rejected && ++rejected <= kMaxWarnings) {
        warn(recording.locate("odometry jumped further than a robot drives; the jump is left out"));
      }
    }
  });
  if (!finished) return kInterruptedExit;
  results.commit(localizer);
  summary.print(localizer, stopwatch.seconds());
  return 0;
}

}  // namespace cairn::cli
