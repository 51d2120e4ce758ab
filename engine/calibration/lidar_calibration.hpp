#pragma once

#include <deque>

#include "engine/calibration/calibration_graph.hpp"
#include "engine/calibration/delay_search.hpp"
#include "engine/calibration/mount_check.hpp"
#include "engine/odometry/odometry_history.hpp"

namespace cairn {

/// Estimates one lidar's mount and delay, and the odometry's errors, from motions that both have measured. Two searches
/// find the direction and the delay roughly, wherever they are, and a factor graph refines everything from there.
class LidarCalibration {
 public:
  explicit LidarCalibration(const LocalizerOptions& options);

  /// A scan has arrived when the odometry's stamp was so many seconds ahead of its own.
  void note_arrival(double lag);
  double arrival_delay() const { return lags_.promptest(); }
  /// Seconds to take from the scans' stamps.
  double delay() const { return delay_; }
  /// What that was before the motion showed anything: the setting, or on another clock, what their arrival says.
  double expected_delay() const { return expected_delay_; }
  double delay_variance() const { return options_.estimate_delay ? search_.variance_about(delay_) : 0; }
  /// The probability that late scans are on another clock, and that the delay is so far off because of it.
  double wrong_clock(double seconds) const { return rival_ ? search_.beyond(delay_, seconds) : 0; }

  /// The robot's motion between two stamps.
  void add(double from, double to, const PoseFix& by_scans, const Pose2& by_odometry);
  /// Uses the motions for which `raw` now has all the odometry that any delay needs. Returns whether the estimates have
  /// changed.
  bool catch_up(const OdometryHistory& raw);

  /// The probability that the mount is grossly wrong, given that `prior` probability and the promised distance.
  double wrong_mount(double prior, double metres) const;
  /// One of the odometry's errors.
  Measured error(int index) const;
  /// How often it has started again from another direction or delay.
  int restarts() const { return restarts_; }
  /// Fills in the mount and the delay of `lidar`, whose stated mount is set, and the scales and the drift.
  void describe(double promised_metres, LidarDiagnosis& lidar, OdometryDiagnosis* odometry) const;

 private:
  struct Waiting {
    double from, to;
    PoseFix by_scans;
  };

  void restart(double delay, double sigma);
  bool take(const Waiting& motion, const OdometryHistory& raw);
  void lengthen_stretch(const Waiting& motion, const OdometryHistory& raw);

  LidarOptions options_;
  OdometryOptions noise_;
  Lags lags_;
  double expected_delay_, delay_;
  std::optional<double> rival_;
  double searched_lag_ = 0;
  DelaySearch search_;
  MountCheck mount_;
  double started_slip_ = 0;
  bool is_mirrored_ = false;
  CalibrationGraph graph_;
  /// Of several motions joined. Odometry that is sampled unevenly is a little short in most motions and makes up for it
  /// in a few, which a robust fit takes for a wrong scale. Over a stretch it evens out.
  CalibrationGraph stretches_;
  std::optional<Waiting> stretch_;
  std::deque<Waiting> waiting_;
  int restarts_ = 0;
};

}  // namespace cairn
