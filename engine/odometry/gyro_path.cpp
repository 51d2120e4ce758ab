#include "engine/odometry/gyro_path.hpp"

#include <algorithm>

#include "engine/cloud_constants.hpp"

namespace cairn {
namespace {

/// Seconds for which a spin is carried on: to the next sample, or to the end of a sweep.
constexpr double kLongestSpin = 0.25;

Eigen::Quaterniond turned(const Eigen::Quaterniond& attitude, const Eigen::Vector3d& turn) {
  return (attitude * Eigen::AngleAxisd(turn.norm(), turn.normalized())).normalized();
}

}  // namespace

void GyroPath::add(const ImuSample& sample) {
  constexpr double kKept = 10;  // Seconds.
  const Eigen::Vector3d spin(sample.angular_velocity.data());
  const double seconds = samples_.empty() ? HUGE_VAL : sample.time - samples_.back().time;
  if (seconds <= 0 && seconds > -kLongestSpin) return;
  const bool follows = seconds > 0 && seconds <= kLongestSpin;
  if (!follows) samples_.clear();
  const Eigen::Quaterniond attitude =
      follows ? turned(samples_.back().attitude, seconds * (samples_.back().spin + spin) / 2)
              : Eigen::Quaterniond::Identity();
  samples_.push_back({sample.time, attitude, spin});
  const double share =
      follows ? seconds / std::min(model::kGravitySeconds, sample.time - samples_.front().time + seconds) : 1;
  acceleration_ += share * (attitude * Eigen::Vector3d(sample.acceleration.data()) - acceleration_);
  while (samples_.front().time < sample.time - kKept) samples_.pop_front();
}

std::optional<Eigen::Quaterniond> GyroPath::attitude_at(double time) const {
  auto later = std::upper_bound(samples_.begin(), samples_.end(), time,
                                [](double moment, const Sample& sample) { return moment < sample.time; });
  if (samples_.empty()) return std::nullopt;
  const Sample& near = later == samples_.begin() ? *later : *--later;
  if (std::abs(time - near.time) > kLongestSpin) return std::nullopt;
  return turned(near.attitude, (time - near.time) * near.spin);
}

std::optional<Eigen::Quaterniond> GyroPath::turn(double from, double to) const {
  const std::optional<Eigen::Quaterniond> before = attitude_at(from);
  const std::optional<Eigen::Quaterniond> after = attitude_at(to);
  return before && after ? std::optional(before->conjugate() * *after) : std::nullopt;
}

std::optional<Eigen::Vector3d> GyroPath::up(double time) const {
  const std::optional<Eigen::Quaterniond> attitude = attitude_at(time);
  if (!attitude || acceleration_.isZero()) return std::nullopt;
  return attitude->conjugate() * acceleration_.normalized();
}

}  // namespace cairn
