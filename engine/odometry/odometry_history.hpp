#pragma once

#include <deque>
#include <map>

#include "engine/measurements.hpp"

namespace cairn {

/// Each may have a clock of its own.
enum class Sensor { lidar, detector, camera, receiver };

/// The last few seconds of a continuous odometry path, which places each scan where the robot was at its stamp.
class OdometryHistory {
 public:
  /// `max_delay`: the lag, in seconds, beyond which scans are taken to be on another clock rather than late.
  explicit OdometryHistory(double max_delay) : max_delay_(max_delay) {}

  void append(double time, const Pose2& motion);

  const Pose2& latest() const { return latest_; }

  /// Interpolated; carried on briefly past the last sample, and held beyond that and before the first.
  Pose2 at(double time) const;

  std::size_t samples_after(double time) const;

  /// The time on the odometry's clock of a measurement that arrives now.
  double sensor_time(double stamp, Sensor sensor);

 private:
  double max_delay_;
  Pose2 latest_;
  std::deque<Odometry> samples_;  ///< In rising time.
  std::map<Sensor, std::deque<double>> lags_;
};

}  // namespace cairn
