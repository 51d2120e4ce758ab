#pragma once

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/odometry/odometry_errors.hpp"
#include "engine/options.hpp"

namespace cairn {

using ErrorVector = Eigen::Matrix<double, kOdometryErrorCount, 1>;

/// Tyres wear and loads change, so the odometry's errors wander by their prior's spread over this many metres.
inline constexpr double kWanderMetres = 5000;

/// The variances of the odometry's errors before anything is learnt.
ErrorVector error_variances(const OdometryOptions& options);

/// A Gaussian over the pose (x, y, yaw) and then the odometry's errors.
struct DriveState {
  static constexpr int kSize = 3 + kOdometryErrorCount;
  using Vector = Eigen::Matrix<double, kSize, 1>;
  using Matrix = Eigen::Matrix<double, kSize, kSize>;

  Pose2 mean;
  ErrorVector errors;
  Matrix covariance;

  GaussianPose pose() const { return {mean, covariance.topLeftCorner<3, 3>()}; }
  Vector operator-(const DriveState& other) const;
  DriveState& operator+=(const Vector& change);

  /// By a motion with this covariance, to first order. The errors `applied` have been taken out of it already.
  void move(const Pose2& motion, const Eigen::Matrix3d& noise, const OdometryOptions& options,
            const ErrorVector& applied);
  /// For a measurement that has taken the pose to `posterior`. The errors follow, as far as they are correlated with
  /// it.
  void condition_on(const GaussianPose& posterior);
  /// The same, but it learns nothing of the errors, as in a Schmidt filter.
  void set_pose(const GaussianPose& posterior);
  /// Keeps their correlations.
  void set_errors(const ErrorVector& means, const ErrorVector& variances);
};

}  // namespace cairn
