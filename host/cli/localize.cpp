#include <fmt/core.h>

#include "host/cli/commands.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/carmen.hpp"
#include "host/report/run_plot.hpp"

namespace cairn::cli {
namespace {

/// The files of a run, and the tallies for its summary.
class Recorder {
 public:
  Recorder(const LocalizeArguments& arguments, const FloorPlan& plan) : poses_(arguments.out) {
    if (!arguments.status.empty()) status_.emplace(arguments.status).write(kStatusHeader);
    if (!arguments.reference.empty()) reference_ = read_tum(arguments.reference);
    if (!arguments.plot.empty()) {
      picture_.emplace(arguments.plot);
      plot_.emplace(plan, reference_);
    }
  }

  void add(Localizer& localizer, const Estimate& estimate) {
    poses_.write(tum_line(estimate.time, estimate.T_map_robot));
    if (status_) status_->write(status_line(estimate));
    if (plot_) plot_->add(localizer, estimate);
    if (count_++ == 0) first_time_ = estimate.time;
    duration_ = std::max(duration_, estimate.time - first_time_);
    if (estimate.state != State::tracking) return;
    if (tracking_count_++ == 0) first_fix_ = estimate.time - first_time_;
    if (!reference_.empty()) tracked_.push_back(to_tum(estimate.time, estimate.T_map_robot));
  }

  void commit(Localizer& localizer) {
    poses_.commit();
    if (status_) status_->commit();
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
    } catch (const InputError& error) {
      warn(error.what());
    }
  }

  void summarize(const Localizer& localizer, double seconds) const {
    note(fmt::format("{} poses: {:.1f} s of driving in {:.1f} s, {:.0f} times real time", count_, duration_, seconds,
                     duration_ / seconds));
    const Estimate last = localizer.estimate();
    const std::string tracked =
        tracking_count_ == 0 ? "never tracking"
                             : fmt::format("first tracking after {:.1f} s, and for {:.1f}% of the poses", first_fix_,
                                           100.0 * static_cast<double>(tracking_count_) / static_cast<double>(count_));
    note(fmt::format("{}; ended {} at x {:.2f}, y {:.2f}, yaw {:.3f}", tracked, to_string(last.state),
                     last.T_map_robot.x, last.T_map_robot.y, last.T_map_robot.yaw));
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
  std::optional<AtomicFile> status_, picture_;
  std::optional<RunPlot> plot_;
  std::vector<TumPose> reference_, tracked_;
  std::int64_t count_ = 0, tracking_count_ = 0;
  double first_time_ = 0, duration_ = 0, first_fix_ = 0;
};

void apply(const LogRecord& record, bool no_scan, Localizer& localizer) {
  const auto* scan = std::get_if<Scan>(&record);
  if (scan == nullptr) {
    localizer.add_odometry(std::get<Odometry>(record));
  } else if (no_scan) {
    localizer.add_odometry({scan->time, scan->T_odom_robot.value()});
  } else {
    localizer.add_scan(*scan);
  }
}

}  // namespace

int run_localize(const LocalizeArguments& arguments, const EngineFlags& engine) {
  const Stopwatch stopwatch;
  check_distinct({arguments.start.map, arguments.log, arguments.reference, engine.config},
                 {arguments.out, arguments.status, arguments.plot});
  const LocalizerOptions options = engine.options();
  const FloorPlan plan = load_map(arguments.start.map);
  CarmenReader log(arguments.log, options.lidar.mount, warn);
  std::optional<LogRecord> record = log.next();  // A wrong kind of file is refused before the tensor is built.
  catch_interrupts();
  Recorder recorder(arguments, plan);
  Localizer localizer = start_localizer(plan, arguments.start, options);
  try {
    ProgressBar progress;
    for (std::int64_t rejected = 0; record && !interrupted(); record = log.next()) {
      apply(*record, arguments.start.no_scan, localizer);
      const Estimate estimate = localizer.estimate();
      recorder.add(localizer, estimate);
      progress.show(log.lines().source().progress(), to_string(estimate.state));
      constexpr int kMaxWarnings = 10;
      if (localizer.statistics().rejected_odometry > rejected && ++rejected <= kMaxWarnings) {
        warn(log.lines().locate("odometry jumped further than a robot drives; the jump is left out"));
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
  recorder.summarize(localizer, stopwatch.seconds());
  return 0;
}

}  // namespace cairn::cli
