#pragma once

#include <map>

#include "engine/fusion/backend.hpp"
#include "engine/localizer/lidar_feed.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// Drives the back end's path: by the odometry, and by one lidar's scans while that is absent, frozen or slipping.
class MotionFeed {
 public:
  /// What has been added to the path.
  struct Advance {
    Pose2 raw, corrected;
    Eigen::Matrix3d noise = Eigen::Matrix3d::Zero();  ///< Beyond that of odometry.
  };

  MotionFeed(fusion::Backend& backend, const LocalizerOptions& options, Device device);

  /// `is_reported` unless the sample was interpolated for a scan.
  Advance add_odometry(double time, const Pose2& raw, bool is_reported);
  /// For each scan as it arrives.
  LidarFeed& note(const Scan& scan);
  LidarFeed& feed_of(const Scan& scan) { return lidars_.at(scan.lidar); }
  double time_of(const Scan& scan) const { return lidars_.at(scan.lidar).time_of(scan, wheels_); }
  /// Whether its stamps are known to be early, and the odometry has yet to reach the scan.
  bool is_ahead(const Scan& scan) const;
  /// The robot's motion from `time` on.
  Pose2 motion_after(double time, double seconds) const;
  /// `beams` are the scan's, which was taken at `time`.
  std::optional<Advance> add_scan(const Scan& scan, double time, const Beams& beams);

  bool is_led_by_scans() const { return is_led_; }
  /// On the path, which ends at the latest scan while those lead.
  Pose2 pose_at(double time) const;
  /// How a wrong set-up could mislead. With a given heading that the scans confirm, a wrong mount is unlikely.
  fusion::Doubt doubt(bool is_heading_confirmed, double promised_metres) const;
  void diagnose(double promised_metres, Diagnosis& diagnosis) const;
  /// For a new start: the next scan is where the path ends.
  void forget_scans();
  void move_to_cpu();

 private:
  const LidarFeed& guide() const { return lidars_.at(guide_); }
  double silence() const { return std::abs(wheels_.path.latest_time() - guide_heard_at_); }
  double count_stride();
  void pass_on_calibration();

  fusion::Backend& backend_;
  LocalizerOptions options_;
  kernels::Stream stream_;
  Wheels wheels_;
  Cadence cadence_;
  bool was_looked_up_ = false;  ///< The latest sample, for a scan.
  std::map<int, LidarFeed> lidars_;
  int guide_ = 0;              ///< The lidar that may lead.
  double guide_heard_at_ = 0;  ///< On the odometry's clock.
  int scans_since_guide_ = 0;
  bool is_led_ = false;
  double led_until_ = 0;     ///< The time of the scan that the path then ends at.
  double unled_metres_ = 0;  ///< How far the robot may have gone since.
  OdometryErrors passed_on_{};
  int restarts_ = 0;
  OdometryDiagnosis tally_;
  Pose2 counted_to_;  ///< On the path.
};

}  // namespace cairn
