#include "host/eval/setup_check.hpp"

#include <fmt/core.h>

#include <map>

#include "engine/calibration/findings.hpp"
#include "engine/setup_constants.hpp"
#include "host/io/config_file.hpp"

namespace cairn {
namespace {

/// One way of replaying the drive.
struct Trial {
  LocalizerOptions options;
  std::map<int, LidarMount> mounts{};  ///< In place of the stated ones.
  double map_factor = 1;
  double most_metres = HUGE_VAL;
};

class IntervalWatch {
 public:
  void add(double stamp, double seconds, ThinnedSeries<SetupCheck::Interval>& series) {
    if (last_) {
      longest_ = std::max(longest_, stamp - *last_);
      series.offer([&] { return SetupCheck::Interval{seconds, std::exchange(longest_, 0)}; });
    }
    last_ = stamp;
  }

 private:
  std::optional<double> last_;
  double longest_ = 0;
};

SetupCheck replay(FloorPlan plan, RecordSource& records, const Trial& trial, const Prior& prior,
                  const std::function<bool()>& is_stopped) {
  plan.resolution *= trial.map_factor;
  Localizer localizer(plan, trial.options);
  if (!prior.is_uniform()) localizer.relocalize(prior);
  SetupCheck check;
  check.map_factor = trial.map_factor;
  IntervalWatch odometry;
  IntervalWatch scans;
  std::optional<double> latest;
  double snapshot_at = 0;
  while (std::optional<LogRecord> record = is_stopped() ? std::nullopt : records.next()) {
    auto* scan = std::get_if<Scan>(&*record);
    if (scan == nullptr) {
      localizer.add_odometry(std::get<Odometry>(*record));
      odometry.add(std::get<Odometry>(*record).time, check.seconds, check.odometry_intervals);
      continue;
    }
    if (const auto mount = trial.mounts.find(scan->lidar); mount != trial.mounts.end()) scan->mount = mount->second;
    localizer.add_scan(*scan);
    if (scan->lidar != 0) continue;
    // Stamps that are a little out of order must not add up, and a clock that is set back must not stop the count.
    const double step = scan->time - latest.value_or(scan->time);
    check.seconds += std::max(step, 0.0);
    if (step >= 0 || step < -1) latest = scan->time;
    scans.add(scan->time, check.seconds, check.scan_intervals);
    check.poses.offer([&] { return SetupCheck::Pose{check.seconds, localizer.estimate()}; });
    if (check.seconds < snapshot_at) continue;
    snapshot_at = 1.01 * check.seconds + 0.5;
    const Diagnosis now = localizer.diagnose();
    check.snapshots.offer([&] { return SetupCheck::Snapshot{check.seconds, now.odometry, now.lidars.front()}; });
    if (now.odometry.metres > trial.most_metres) break;
  }
  check.diagnosis = localizer.diagnose();
  return check;
}

/// Returns whether any lidar needs it.
bool mend_lidars(const Diagnosis& diagnosis, Trial& trial) {
  trial.options = mended(trial.options, diagnosis.findings);
  bool has_changed = false;
  for (const Finding& finding : diagnosis.findings) {
    has_changed = has_changed || !finding.settings.empty();
    for (const LidarDiagnosis& lidar : diagnosis.lidars) {
      if (finding.kind != "mount" || finding.lidar != lidar.lidar) continue;
      trial.mounts[lidar.lidar] = lidar.found();
      has_changed = true;
    }
  }
  return has_changed;
}

/// The share of the beams that end on a wall, over the first seconds.
double fit_of(const SetupCheck& check, double seconds = HUGE_VAL) {
  double sum = 0;
  double count = 1;
  for (const auto& [when, then] : check.poses.items()) {
    sum += when <= seconds ? then.fit.on_wall : 0;
    count += static_cast<double>(when <= seconds);
  }
  return sum / count;
}

}  // namespace

LocalizerOptions mended(LocalizerOptions options, const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    for (const auto& [name, value] : finding.settings) set_option(options, name, fmt::format("{}", value));
  }
  return options;
}

SetupCheck check_setup(const FloorPlan& plan, const std::function<std::unique_ptr<RecordSource>()>& open,
                       const LocalizerOptions& options, const Prior& prior, const std::function<bool()>& is_stopped) {
  Trial trial{options};
  SetupCheck check = replay(plan, *open(), trial, prior, is_stopped);
  const Diagnosis as_set_up = check.diagnosis;
  if (mend_lidars(as_set_up, trial)) check = replay(plan, *open(), trial, prior, is_stopped);

  // A wrong resolution is often twice or half the right one. What lies between the steps, the localizer measures
  // itself.
  constexpr double kGoodFit = 0.7, kClearlyBetter = 0.2, kTrialMetres = 30;
  if (fit_of(check) < kGoodFit && check.diagnosis.odometry.metres > 4 * model::kViewMetres) {
    double best = 0;
    for (const double factor : {0.5, 2.0, 0.94, 1.06, 0.88, 1.13, 0.82, 1.2}) {
      const double resolution = factor * plan.resolution;
      if (resolution < FloorPlan::kMinResolution || resolution > FloorPlan::kMaxResolution) continue;
      const SetupCheck scaled =
          replay(plan, *open(), {trial.options, trial.mounts, factor, kTrialMetres}, {}, is_stopped);
      if (fit_of(scaled) <= std::max(best, fit_of(check, scaled.seconds) + kClearlyBetter)) continue;
      best = fit_of(scaled);
      trial.map_factor = factor;
    }
  }
  if (trial.map_factor != 1) {
    SetupCheck scaled = replay(plan, *open(), trial, {}, is_stopped);
    Measured& scale = scaled.diagnosis.map.scale;
    scale = {scale.value / trial.map_factor, scale.sigma / trial.map_factor};
    // A short trial can win by finding the robot sooner.
    if (fit_of(scaled) > fit_of(check) + kClearlyBetter) check = std::move(scaled);
  }

  // The findings are against the set-up as it was given.
  for (std::size_t i = 0; i < std::min(as_set_up.lidars.size(), check.diagnosis.lidars.size()); ++i) {
    LidarDiagnosis& lidar = check.diagnosis.lidars[i];
    lidar.stated = as_set_up.lidars[i].stated;
    lidar.is_mount_gross = as_set_up.lidars[i].is_mount_gross;
    lidar.blocked = as_set_up.lidars[i].blocked;
  }
  check.diagnosis.findings = findings_of(check.diagnosis, options);
  return check;
}

}  // namespace cairn
