#pragma once

#include <deque>
#include <map>

#include "engine/measurements.hpp"

namespace cairn {

/// Each may have a clock of its own.
enum class Sensor { detector, camera, receiver };

/// How far a sensor's recent stamps were behind the odometry's as they arrived. A late measurement is the exception, so
/// the promptest says the most.
class Lags {
 public:
  /// Returns the promptest.
  double add(double seconds);
  double promptest() const { return promptest_; }

 private:
  std::deque<double> recent_;
  double promptest_ = 0;
};

/// The last few seconds of a continuous odometry path, which places each scan where the robot was at its stamp.
class OdometryHistory {
 public:
  /// `max_delay`: the lag, in seconds, beyond which measurements are taken to be on another clock rather than late.
  explicit OdometryHistory(double max_delay) : max_delay_(max_delay) {}

  void append(double time, const Pose2& motion);

  const Pose2& latest() const { return latest_; }
  double latest_time() const { return samples_.empty() ? 0 : samples_.back().time; }
  bool covers(double time) const { return !samples_.empty() && time >= samples_.front().time && time <= latest_time(); }

  /// Interpolated; carried on briefly past the last sample, and held beyond that and before the first.
  Pose2 at(double time) const;

  /// Of the first sample from `time` on, or infinity.
  double next_stamp(double time) const;
  std::size_t samples_after(double time) const;

  /// The time on the odometry's clock of a measurement that arrives now.
  double sensor_time(double stamp, Sensor sensor);
  /// The time itself, or the latest if it is older than the history or more than `lead` seconds ahead of it.
  double plausible(double time, double lead) const;

 private:
  double max_delay_;
  Pose2 latest_;
  std::deque<Odometry> samples_;  ///< In rising time.
  std::map<Sensor, Lags> lags_;
};

}  // namespace cairn
