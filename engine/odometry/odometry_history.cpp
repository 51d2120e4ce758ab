#include "engine/odometry/odometry_history.hpp"

#include <algorithm>

namespace cairn {
namespace {
constexpr double kKeptSeconds = 10;
constexpr std::size_t kMaxSamples = 10000;
constexpr double kMaxExtrapolation = 0.2;  // Seconds.
constexpr double kVelocityBaseline = 0.05;
constexpr std::size_t kKeptLags = 20;
}  // namespace

double Lags::add(double seconds) {
  recent_.push_back(seconds);
  if (recent_.size() > kKeptLags) recent_.pop_front();
  return promptest_ = *std::min_element(recent_.begin(), recent_.end(),
                                        [](double a, double b) { return std::abs(a) < std::abs(b); });
}

void OdometryHistory::append(double time, const Pose2& motion) {
  latest_ = latest_ * motion;
  while (!samples_.empty() && samples_.back().time >= time) samples_.pop_back();
  samples_.push_back({time, latest_});
  while (samples_.size() > kMaxSamples || samples_.front().time < time - kKeptSeconds) samples_.pop_front();
}

Pose2 OdometryHistory::at(double time) const {
  if (samples_.size() < 2) return latest_;
  const auto first_after = [&](double moment) {
    return std::upper_bound(samples_.begin(), samples_.end(), moment,
                            [](double value, const Odometry& sample) { return value < sample.time; });
  };
  auto later = first_after(time);
  if (later == samples_.begin()) return later->T_odom_robot;
  auto earlier = later - 1;
  if (later == samples_.end()) {
    // Two samples a moment apart would turn jitter in their stamps into a wild velocity.
    earlier = first_after((--later)->time - kVelocityBaseline);
    if (earlier == samples_.begin()) return latest_;
    --earlier;
    time = std::min(time, later->time + kMaxExtrapolation);
  }
  return interpolate(earlier->T_odom_robot, later->T_odom_robot,
                     (time - earlier->time) / (later->time - earlier->time));
}

double OdometryHistory::next_stamp(double time) const {
  const auto next = std::lower_bound(samples_.begin(), samples_.end(), time,
                                     [](const Odometry& sample, double value) { return sample.time < value; });
  return next == samples_.end() ? HUGE_VAL : next->time;
}

std::size_t OdometryHistory::samples_after(double time) const {
  const auto is_no_later = [&](const Odometry& sample) { return sample.time <= time; };
  return std::find_if(samples_.rbegin(), samples_.rend(), is_no_later) - samples_.rbegin();
}

double OdometryHistory::sensor_time(double stamp, Sensor sensor) {
  if (samples_.empty()) return stamp;
  const double promptest = lags_[sensor].add(latest_time() - stamp);
  return plausible(std::abs(promptest) > max_delay_ ? stamp + promptest : stamp, max_delay_);
}

double OdometryHistory::plausible(double time, double lead) const {
  const double now = latest_time();
  return time < now - kKeptSeconds || time > now + lead ? now : time;
}

}  // namespace cairn
