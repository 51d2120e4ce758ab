#include <fmt/core.h>

#include <set>

#include "engine/semistatic/map_keeper.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/object_file.hpp"
#include "host/report/run_plot.hpp"

namespace cairn::cli {
namespace {

/// The files of a run, and the tallies for its summary.
class Recorder {
 public:
  Recorder(const LocalizeArguments& arguments, const Maps& maps) : poses_(arguments.out) {
    if (!arguments.status.empty()) status_.emplace(arguments.status).write(kStatusHeader);
    if (!arguments.dock_status.empty()) docks_.emplace(arguments.dock_status).write(kDockStatusHeader);
    if (!arguments.smoothed.empty()) smoothed_.emplace(arguments.smoothed);
    if (!arguments.reference.empty()) reference_ = read_trajectory(arguments.reference);
    for (TumPose& pose : reference_) pose = to_tum(pose.time, to_pose2(pose));  // Errors are judged from above.
    if (!arguments.plot.empty()) {
      picture_.emplace(arguments.plot);
      plot_.emplace(maps, reference_);
    }
  }

  void add(Localizer& localizer, const Estimate& estimate) {
    first_time_ = first_time_.value_or(estimate.time);
    duration_ = std::max(duration_, estimate.time - *first_time_);
    if (!estimate.has_pose) return;
    ++count_;
    poses_.write(tum_line(estimate.time, estimate.T_map_robot, estimate.z));
    if (status_) status_->write(status_line(estimate));
    if (docks_) docks_->write(dock_status_lines(estimate.time, estimate.docks));
    if (plot_) plot_->add(localizer, estimate);
    if (estimate.state != State::tracking) return;
    if (tracking_count_++ == 0) first_fix_ = estimate.time - *first_time_;
    if (!reference_.empty()) tracked_.push_back(to_tum(estimate.time, estimate.T_map_robot));
  }

  void commit(Localizer& localizer) {
    poses_.commit();
    if (status_) status_->commit();
    if (docks_) docks_->commit();
    if (smoothed_) {
      for (const auto& [time, pose, z] : localizer.smoothed()) smoothed_->write(tum_line(time, pose, z));
      smoothed_->commit();
    }
    if (!plot_ || !picture_) return;
    picture_->write(encode_png(plot_->finish(localizer)));
    picture_->commit();
  }

  /// Saves what there is beside the outputs, which keep whatever an earlier run left in them.
  void keep_partial() {
    if (count_ == 0) return;
    try {
      note(fmt::format("the {} poses so far are in {}", count_, poses_.keep_partial().string()));
      if (status_) status_->keep_partial();
      if (docks_) docks_->keep_partial();
    } catch (const InputError& error) {
      warn(error.what());
    }
  }

  void summarize(const Localizer& localizer, double seconds) const {
    note(fmt::format("{} poses: {:.1f} s of driving in {:.1f} s, {:.0f} times real time", count_, duration_, seconds,
                     duration_ / seconds));
    const Estimate last = localizer.estimate();
    if (!last.has_pose) {
      return warn(localizer.statistics().object_searches < 2 ? "no fix: too few objects stood still for long enough"
                                                             : "no fix: no place clearly beat its rivals");
    }
    const std::string tracked =
        tracking_count_ == 0 ? "never tracking"
                             : fmt::format("first tracking after {:.1f} s, and for {:.1f}% of the poses", first_fix_,
                                           100.0 * static_cast<double>(tracking_count_) / static_cast<double>(count_));
    note(fmt::format("{}; ended {} at x {:.2f}, y {:.2f}, yaw {:.3f}", tracked, to_string(last.state),
                     last.T_map_robot.x, last.T_map_robot.y, last.T_map_robot.yaw));
    for (const auto& [object, state, pose, covariance, moved, inliers] : last.docks)
      note(fmt::format("against {}: {} at x {:.4f}, y {:.4f}, yaw {:.4f}", excerpt(object), to_string(state), pose.x,
                       pose.y, pose.yaw));
    if (tracked_.empty()) return;
    try {
      const PoseErrors error = compare(reference_, tracked_).absolute;
      note(fmt::format("error while tracking: median {:.3f} m and {:.2f} degrees, worst {:.3f} m", error.metres.median,
                       error.degrees.median, error.metres.max));
    } catch (const InputError& error) {
      warn(error.what());
    }
  }

 private:
  AtomicFile poses_;
  std::optional<AtomicFile> smoothed_, status_, docks_, picture_;
  std::optional<RunPlot> plot_;
  std::vector<TumPose> reference_, tracked_;
  std::int64_t count_ = 0, tracking_count_ = 0;
  std::optional<double> first_time_;
  double duration_ = 0, first_fix_ = 0;
};

void apply(const Recording::Moment& moment, bool no_scan, Localizer& localizer) {
  const auto* scan = std::get_if<Scan>(&moment.record);
  if (scan == nullptr) {
    localizer.add_odometry(std::get<Odometry>(moment.record));
  } else if (no_scan) {
    localizer.add_odometry({scan->time, scan->T_odom_robot.value()});
  } else {
    localizer.add_scan(*scan);
  }
  for (const Detections& detections : moment.detections) localizer.add_detections(detections);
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

}  // namespace

int run_localize(const LocalizeArguments& arguments, const EngineFlags& engine) {
  const Stopwatch stopwatch;
  const auto& [log, odometry, times, detections, points] = arguments.files;
  if (log.empty() && odometry.empty()) throw InputError("--log or --odometry is required");
  const StartFlags& start = arguments.start;
  const bool has_detections = !detections.empty() || !points.empty();
  if (has_detections != (!start.objects.empty() || !start.pom.empty())) {
    throw InputError(has_detections ? "--detections requires --objects or --pom, and so does --points"
                                    : fmt::format("{} requires --detections or --points",
                                                  start.pom.empty() ? "--objects" : "--pom"));
  }
  if (!start.pom.empty() && start.map.empty() && start.objects.empty() && start.initial_pose.empty())
    throw InputError("--pom requires --initial-pose, or --objects or --map to find one");
  std::vector<std::string> inputs{start.map,  start.objects, start.pom,           log,          odometry, times,
                                  detections, points,        arguments.reference, engine.config};
  inputs.insert(inputs.end(), start.docks.begin(), start.docks.end());
  check_distinct(inputs, {arguments.out, arguments.smoothed, arguments.status, arguments.dock_status,
                          arguments.out_objects, arguments.plot});
  LocalizerOptions options = engine.options();
  options.keep_history = !arguments.smoothed.empty();
  const Maps maps = load_maps(start);
  Recording recording(arguments.files, options.lidar.mount, warn);
  if (maps.objects && !detections.empty()) check_classes(arguments, *maps.objects, recording.detections());
  catch_interrupts();
  Recorder recorder(arguments, maps);
  Localizer localizer = start_localizer(maps, start, options);
  ClassWatch classes(maps, options);
  std::optional<ObjectMapKeeper> keeper;
  if (maps.objects && !arguments.out_objects.empty())
    keeper.emplace(*maps.objects, options, choose_device(options.device).device);
  try {
    ProgressBar progress;
    std::int64_t rejected = 0;
    while (const std::optional<Recording::Moment> moment = interrupted() ? std::nullopt : recording.next()) {
      for (const Detections& frame : moment->detections) classes.check(frame);
      apply(*moment, start.no_scan, localizer);
      const Estimate estimate = localizer.estimate();
      recorder.add(localizer, estimate);
      for (const Detections& frame : moment->detections) {
        if (keeper) keeper->add(estimate, frame);
      }
      progress.show(recording.progress(), to_string(estimate.state));
      constexpr int kMaxWarnings = 10;
      if (localizer.statistics().rejected_odometry > rejected && ++rejected <= kMaxWarnings) {
        warn(recording.locate("odometry jumped further than a robot drives; the jump is left out"));
      }
    }
  } catch (const std::exception&) {
    recorder.keep_partial();
    throw;
  }
  if (interrupted()) {
    recorder.keep_partial();
    return kInterruptedExit;
  }
  recorder.commit(localizer);
  if (keeper) write_file(arguments.out_objects, objects_csv(keeper->finish()));
  recorder.summarize(localizer, stopwatch.seconds());
  return 0;
}

}  // namespace cairn::cli
