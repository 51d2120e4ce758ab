#pragma once

#include <array>
#include <deque>

#include "engine/odometry/odometry_history.hpp"
#include "engine/options.hpp"
#include "host/io/record_source.hpp"

namespace cairn {

/// Puts scans and odometry, which are recorded with different delays, into the order of their stamps, and places each
/// scan between the odometry samples around it. Scans that are always late stay where they arrived, with no odometry of
/// their own: only the motion can tell whether their stamps are right.
class StampOrder {
 public:
  explicit StampOrder(const LocalizerOptions& options) : lidar_(options.lidar), max_jump_(options.odometry.max_jump) {}

  void add(const Odometry& odometry, double log_time);
  void add(Scan scan, double log_time);
  /// Releases all that waits.
  void flush();

  std::optional<LogRecord> pop();
  /// Seconds that were last added to a lidar's stamps because it is on another clock, or 0.
  double clock_offset(int lidar) const { return clock_offsets_.at(lidar); }
  /// Seconds by which its promptest recent scans arrived later than odometry with the same stamp.
  double arrival_delay(int lidar) const { return lags_.at(lidar).promptest() - clock_offset(lidar); }

 private:
  struct Waiting {
    double due;  ///< On the odometry's clock.
    Scan scan;
  };

  void release_odometry();
  void release_scan(const std::optional<Odometry>& later);

  LidarOptions lidar_;
  double max_jump_;
  std::deque<Odometry> odometry_;
  std::deque<Waiting> scans_;
  std::deque<LogRecord> released_;
  std::optional<Odometry> earlier_;          ///< The last that was released.
  std::optional<double> odometry_lag_;       ///< Its log time less its stamp.
  std::array<Lags, Scan::kMaxLidars> lags_;  ///< The scans' own, less that.
  std::array<double, Scan::kMaxLidars> clock_offsets_{};
  std::array<bool, Scan::kMaxLidars> are_late_{};
};

}  // namespace cairn
