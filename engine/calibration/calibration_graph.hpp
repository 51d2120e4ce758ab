#pragma once

#include <vector>

#include "engine/diagnosis.hpp"
#include "engine/geometry/pose_fix.hpp"
#include "engine/odometry/drive_state.hpp"

namespace cairn {

/// The factor graph of a lidar's motions against the odometry's. Its variable is the odometry's errors, which include a
/// wrong mount, and the lidar's delay. It needs no map, so it works where a wrong set-up prevents tracking.
class CalibrationGraph {
 public:
  /// One motion of the robot, in the frame that the stated mount implies.
  struct Pair {
    PoseFix by_scans;
    Pose2 by_odometry;  ///< Raw, at `delay`.
    double delay;
    Eigen::Vector3d by_delay;  ///< How that changes for each second.
  };

  /// It starts from that side slip and that delay.
  CalibrationGraph(const OdometryOptions& noise, double side_slip, Measured delay);

  /// Returns whether the estimates have changed.
  bool add(const Pair& pair);
  /// With the pairs that have come since they last did.
  void solve();

  Measured error(int index) const;
  Measured delay() const { return error(kOdometryErrorCount); }
  Pose2 corrected(const Pose2& raw) const;
  /// The odometry's covariance for a motion, as the pairs have shown it.
  Eigen::Matrix3d noise_of(const Pose2& motion) const;

 private:
  static constexpr int kSize = kOdometryErrorCount + 1;
  using Vector = Eigen::Matrix<double, kSize, 1>;
  using Matrix = Eigen::Matrix<double, kSize, kSize>;

  void learn_noise();

  OdometryOptions noise_;
  Eigen::Array2d noise_shares_{0.25, 0.25};  ///< Of the variances that the settings give to position and heading.
  Vector prior_mean_, mean_, first_variances_;
  Matrix prior_covariance_, covariance_;  ///< The prior has the pairs that have left the window.
  std::vector<Pair> window_;
  std::size_t taken_ = 0, solved_at_ = 0;
};

}  // namespace cairn
