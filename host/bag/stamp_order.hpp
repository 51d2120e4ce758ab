#pragma once

#include <array>
#include <deque>

#include "engine/options.hpp"
#include "host/io/record_source.hpp"

namespace cairn {

/// Puts scans and odometry, which are recorded with different delays, into the order of their stamps, and places each
/// scan between the odometry samples around it.
class StampOrder {
 public:
  explicit StampOrder(const LocalizerOptions& options)
      : max_delay_(options.lidar.max_delay), max_jump_(options.odometry.max_jump) {}

  void add(const Odometry& odometry, double log_time);
  void add(Scan scan, double log_time);
  /// Releases all that waits.
  void flush();

  std::optional<LogRecord> pop();
  /// Seconds that were last added to a scan's stamp because the lidar is on another clock, or 0.
  double clock_offset() const { return clock_offset_; }

 private:
  void release_odometry();
  void release_scan(const std::optional<Odometry>& later);

  double max_delay_, max_jump_;
  std::deque<Odometry> odometry_;
  std::deque<Scan> scans_;
  std::deque<LogRecord> released_;
  std::optional<Odometry> earlier_;                           ///< The last that was released.
  std::optional<double> odometry_lag_;                        ///< Its log time less its stamp.
  std::array<std::deque<double>, Scan::kMaxLidars> offsets_;  ///< Recent scans' lags, less the odometry's.
  double clock_offset_ = 0;
};

}  // namespace cairn
