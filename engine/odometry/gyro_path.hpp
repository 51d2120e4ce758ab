#pragma once

#include <deque>

#include "engine/geometry/pose3.hpp"
#include "engine/measurements.hpp"

namespace cairn {

/// The last few seconds of an IMU: how the robot has turned, and which way is up.
class GyroPath {
 public:
  void add(const ImuSample& sample);

  /// The robot at `to`, seen from the robot at `from`. Nothing unless the samples reach both.
  std::optional<Eigen::Quaterniond> turn(double from, double to) const;
  /// In the robot's frame. It leans while the robot speeds up or turns.
  std::optional<Eigen::Vector3d> up(double time) const;

 private:
  struct Sample {
    double time;
    Eigen::Quaterniond attitude;
    Eigen::Vector3d spin;
  };

  std::optional<Eigen::Quaterniond> attitude_at(double time) const;

  std::deque<Sample> samples_;
  Eigen::Vector3d acceleration_ = Eigen::Vector3d::Zero();  ///< The recent mean, in the attitudes' frame.
};

}  // namespace cairn
