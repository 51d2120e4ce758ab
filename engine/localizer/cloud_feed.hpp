#pragma once

#include "engine/localizer/motion_feed.hpp"
#include "engine/odometry/gyro_path.hpp"
#include "engine/registration/sweep_odometry.hpp"
#include "engine/sources/cloud/cloud_source.hpp"

namespace cairn {

/// Drives the back end's path by a 3D lidar's sweeps, as seen from above. Odometry and an IMU say what motion to
/// expect, and wheels carry the path on from the latest sweep.
class CloudFeed {
 public:
  struct Taken {
    MotionFeed::Advance advance;
    double time;
    Pose2 T_odom_robot;  ///< At that time.
    SweepView view;
    std::optional<GaussianPose3> step;  ///< Seen from the sweep before, if the two have anything in common.
  };

  /// The options are as the user gave them, so that their noise is the wheels'.
  CloudFeed(fusion::Backend& backend, const LocalizerOptions& options, Device device);

  MotionFeed::Advance add_odometry(double time, const Pose2& raw);
  void add_imu(const ImuSample& sample) { gyro_.add(sample); }
  /// Nothing for a cloud with too few points. Unless `is_upright`, the sweep is levelled by what it shows.
  std::optional<Taken> add(const CloudScan& cloud, bool is_upright);
  /// For a cloud that gave nothing: the further noise of a motion that no sensor has shown.
  Eigen::Matrix3d unseen_noise(double time);
  /// As a map has shown it, for the latest sweep.
  void set_up(const Eigen::Vector3d& up) { up_ = mapped_up_ = up; }

  /// At the latest sweep, on the lidar's own path.
  const Eigen::Isometry3d& pose() const { return sweeps_.pose(); }
  /// Whether wheels have already carried the path past this time.
  bool is_ahead_of(double time) const { return has_wheels_ && wheels_.covers(time); }
  kernels::Stream& stream() { return stream_; }
  /// For a new start: the next sweep has nothing to do with the last.
  void forget();
  void move_to_cpu();

 private:
  /// What is kept of the latest sweep.
  struct Last {
    double time;
    std::optional<Eigen::Isometry3d> T_odom_robot;  ///< By the odometry that came with it.
    Vector6d rates;                                 ///< That it was deskewed by.
    std::optional<GaussianPose3> step{};            ///< That led to it, in its own axes,
    double seconds = 0;                             ///< and how long that took.
    double unseen_variance = 0;                     ///< Of the position, that has been added since.
  };

  bool has_wheels_at(double time) const;
  std::optional<GaussianPose3> measured_motion(const CloudScan& cloud, double time) const;
  GaussianPose3 steady_motion(double seconds) const;
  Vector6d rates_in(const CloudScan& cloud, double time, const Eigen::Isometry3d& motion) const;
  MotionFeed::Advance extend_path(double time);

  fusion::Backend& backend_;
  LocalizerOptions options_;
  kernels::Stream stream_;
  SweepOdometry sweeps_{stream_};
  OdometryHistory wheels_{0};
  bool has_wheels_ = false;
  bool has_lost_sweeps_ = false;  ///< With the GPU, so the expected motion stands in for the next match.
  GyroPath gyro_;
  std::optional<Last> last_;
  Eigen::Vector3d up_ = Eigen::Vector3d::UnitZ();
  Eigen::Vector3d mapped_up_ = up_;      ///< As it was when a map last showed it.
  Pose2 T_odom_sweep_;                   ///< The latest, on the back end's path,
  std::optional<Pose2> T_wheels_sweep_;  ///< and on the wheels', if they were there.
};

}  // namespace cairn
