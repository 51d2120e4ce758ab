#pragma once

#include "engine/calibration/body_check.hpp"
#include "engine/calibration/cadence.hpp"
#include "engine/calibration/lidar_calibration.hpp"
#include "engine/calibration/sweep_check.hpp"
#include "engine/calibration/wheel_check.hpp"
#include "engine/odometry/motion_filter.hpp"
#include "engine/registration/scan_pairs.hpp"

namespace cairn {

/// The odometry as it was reported.
struct Wheels {
  OdometryHistory path{0};
  std::int64_t samples = 0;
  bool are_stamps_shared = false;  ///< The last scan whose odometry was looked up had a sample's own stamp.
  OdometryErrors errors{};         ///< That the back end takes out.
};

/// All that is kept for one lidar. It follows the robot from scan to scan, and holds that against the odometry.
class LidarFeed {
 public:
  /// The robot at a scan.
  struct Step {
    Pose2 T_odom_robot;
    Eigen::Matrix3d noise;  ///< That the motion since the scan before has, beyond what odometry would.
    double slip = 0;        ///< Metres by which the odometry has strayed, counted once for each key.
  };

  LidarFeed(kernels::Stream& stream, const LocalizerOptions& options);

  /// For each scan as it arrives.
  void note(const Scan& scan, const Wheels& wheels);
  /// Its time on the odometry's clock.
  double time_of(const Scan& scan, const Wheels& wheels) const;
  /// `T_odom_robot` is where the path has the robot, if the odometry drives that. Returns nothing if the odometry held
  /// before and still does.
  std::optional<Step> follow(const Scan& scan, const Beams& beams, const Wheels& wheels, const Pose2& T_odom_robot);
  /// After `follow`, if the scan's place is known. A crowd, a load or the floor can move as one, and walls cannot.
  void tell_fixed(const Scan& scan, const std::function<bool(const Point2&)>& is_near_wall);
  /// Returns whether the calibration has changed.
  bool catch_up(const Wheels& wheels) { return calibration_.catch_up(path_of(wheels)); }
  void forget_scans() {
    key_.reset();
    filter_ = unaided_ = {};
  }
  void move_to_cpu(kernels::Stream& stream) { pairs_ = ScanPairs(stream); }
  /// The odometry gets another chance, as when this lidar has fallen silent.
  void trust_wheels() { wheel_check_.forget(); }

  bool lacks_wheels() const { return lacks_wheels_; }
  bool are_wheels_still() const { return are_wheels_still_; }
  /// Whether its scans are a better guide to the motion than the odometry.
  bool leads() const { return options_.odometry.scan_fallback && (lacks_wheels_ || wheel_check_.has_failed()); }
  Pose2 motion_in(double seconds) const { return filter_.motion_in(seconds); }
  double period() const { return cadence_.period(); }
  bool is_mount_stated() const { return is_mount_stated_; }
  SweepCheck& sweep() { return sweep_; }
  const LidarCalibration& calibration() const { return calibration_; }
  /// See `LidarCalibration::describe`.
  LidarDiagnosis diagnose(double promised_metres, OdometryDiagnosis* odometry) const;

 private:
  struct Key {
    double stamp;
    Pose2 on_wheels, on_path;
    Pose2 lag{};  ///< From there to where the scans have the robot, while they dispute the odometry.
    double weight = model::kWeakEvidence;  ///< Of its matches, against the odometry.
  };

  const OdometryHistory& path_of(const Wheels& wheels) const { return brings_odometry_ ? own_path_ : wheels.path; }
  double stamp_of(const Scan& scan) const { return brings_odometry_ ? own_path_.latest_time() : scan.time; }
  GaussianPose expected_motion(const Pose2& raw, double stamp, const Wheels& wheels) const;
  std::optional<ScanPair> match(const std::optional<GaussianPose>& by_wheels, const Pose2& before);

  LocalizerOptions options_;
  Cadence cadence_;
  LidarMount mount_;
  bool is_mount_stated_ = false, brings_odometry_ = false;
  /// The odometry that its scans have brought. Their stamps play no part, so they are spaced evenly.
  OdometryHistory own_path_{0};
  std::optional<Sweep> fixed_sweep_;  ///< If there is no direction to find.
  std::int64_t samples_heard_ = 0;    ///< Of odometry, by the scan with the stamp below.
  double heard_at_ = 0;
  bool lacks_wheels_ = true, are_wheels_still_ = true;

  ScanPairs pairs_;
  MotionFilter filter_, unaided_;  ///< The second is never told of the odometry.
  std::optional<Key> key_;
  double followed_at_ = 0;

  WheelCheck wheel_check_;
  LidarCalibration calibration_;
  SweepCheck sweep_;
  BodyCheck body_;
};

}  // namespace cairn
