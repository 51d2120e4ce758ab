#pragma once

#include "engine/odometry/odometry_gate.hpp"
#include "engine/odometry/odometry_history.hpp"
#include "engine/sensing/beams.hpp"

namespace cairn {

/// For work without a localizer: a path of odometry that starts at the identity and has no glitches, and scans as seen
/// from its end.
class BeamPath {
 public:
  explicit BeamPath(const LocalizerOptions& options) : lidar_(options.lidar), gate_(options.odometry) {}

  void add(const Odometry& odometry) {
    if (const std::optional<Pose2> motion = gate_.accept(odometry)) history_.append(odometry.time, *motion);
  }

  /// Returns its beams, with the other lidars' recent ones.
  Beams add(const Scan& scan) {
    if (scan.T_odom_robot) add(Odometry{scan.time, *scan.T_odom_robot});
    Beams beams = beams_of(scan, motion_over(scan.duration()), lidar_, lidar_.sweep_direction < 0);
    if (!scan.brings_own_odometry())
      beams = transformed(between(pose(), history_.at(history_.plausible(time_of(scan), 0))), beams);
    return merger_.merge(scan.lidar, scan.time, pose(), beams);
  }

  const Pose2& pose() const { return history_.latest(); }
  /// On the odometry's clock.
  double time_of(const Scan& scan) const { return scan.time - (scan.brings_own_odometry() ? 0 : lidar_.delay); }

  /// At the latest velocity, for deskewing.
  Pose2 motion_over(double seconds) const {
    constexpr double kBaseline = 0.1;  // Seconds.
    if (!lidar_.deskew || seconds == 0) return {};
    return interpolate({}, between(history_.at(history_.latest_time() - kBaseline), pose()), seconds / kBaseline);
  }

 private:
  LidarOptions lidar_;
  OdometryGate gate_;
  OdometryHistory history_{0};
  ScanMerger merger_;
};

}  // namespace cairn
