#include "host/bag/stamp_order.hpp"

#include <algorithm>

#include "engine/setup_constants.hpp"

namespace cairn {
namespace {
constexpr std::size_t kMaxWaiting = 2000;  // For a clock that stands still, or a sensor that has stopped.
constexpr double kClockStep = 1;           // Seconds.
constexpr double kLongestGap = 1.5;        // Seconds over which odometry is interpolated. Beyond that it was absent.
}  // namespace

void StampOrder::add(const Odometry& odometry, double log_time) {
  if (!odometry_.empty() && odometry.time < odometry_.back().time - kClockStep) flush();
  odometry_lag_ = log_time - odometry.time;
  odometry_.push_back(odometry);
  while (odometry_.size() > kMaxWaiting || odometry_.front().time < odometry.time - lidar_.max_delay)
    release_odometry();
}

void StampOrder::add(Scan scan, double log_time) {
  const double lag = odometry_lag_ ? lags_.at(scan.lidar).add(log_time - scan.time - *odometry_lag_) : 0;
  double due = scan.time;
  // Scans that are on the edge must not change sides, which would put them out of order.
  bool& is_late = are_late_.at(scan.lidar);
  is_late = std::abs(lag) > lidar_.max_delay / (is_late ? 2 : 1);
  if (is_late) {
    due += lag;
    // A scan can arrive late, but not early, and not as late as another clock can make it seem.
    const double late = lag + lidar_.delay;
    if (lidar_.estimate_delay && (late < -lidar_.max_delay || late > model::kLatestArrival)) {
      scan.time = due;
      clock_offsets_.at(scan.lidar) = lag;
    }
  }
  const auto place = std::upper_bound(scans_.begin(), scans_.end(), due,
                                      [](double time, const Waiting& other) { return time < other.due; });
  scans_.insert(place, {due, std::move(scan)});
  // The odometry may have stopped, or its stamp may be wild.
  if (scans_.size() <= kMaxWaiting / (scans_.back().scan.cloud ? 50 : 10)) return;  // A cloud takes megabytes.
  while (!odometry_.empty() && odometry_.front().time < scans_.front().due) release_odometry();
  release_scan(std::nullopt);
}

void StampOrder::release_scan(const std::optional<Odometry>& later) {
  auto [due, scan] = std::move(scans_.front());
  scans_.pop_front();
  // Just before the odometry starts, there is no telling where the robot was.
  if (later && !earlier_ && due < later->time && due > later->time - kLongestGap) return;
  if (later && due == scan.time && scan.time >= later->time) {
    scan.T_odom_robot = later->T_odom_robot;
  } else if (later && due == scan.time && earlier_ && scan.time >= earlier_->time &&
             later->time - earlier_->time < kLongestGap) {
    // Across a restart of the odometry there is nothing in between.
    const bool jumps = !is_near(earlier_->T_odom_robot, later->T_odom_robot, max_jump_, M_PI);
    const double share = (scan.time - earlier_->time) / (later->time - earlier_->time);
    scan.T_odom_robot = jumps ? (share < 0.5 ? earlier_ : later)->T_odom_robot
                              : interpolate(earlier_->T_odom_robot, later->T_odom_robot, share);
  }
  scan.is_odometry_by_stamp = true;
  released_.emplace_back(std::move(scan));
}

void StampOrder::release_odometry() {
  const Odometry later = odometry_.front();
  odometry_.pop_front();
  while (!scans_.empty() && scans_.front().due <= later.time) release_scan(later);
  released_.emplace_back(later);
  earlier_ = later;
}

void StampOrder::flush() {
  while (!odometry_.empty()) release_odometry();
  while (!scans_.empty()) release_scan(std::nullopt);
}

std::optional<LogRecord> StampOrder::pop() {
  if (released_.empty()) return std::nullopt;
  // Moved as what it is: moving the variant makes GCC 12 warn of the scan that an odometry record does not hold.
  std::optional<LogRecord> record;
  std::visit([&](auto& held) { record.emplace(std::move(held)); }, released_.front());
  released_.pop_front();
  return record;
}

}  // namespace cairn
