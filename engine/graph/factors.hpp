// The variables and factors that estimators share. Each factor takes the information matrix of its residual, which may
// be singular. Errors between poses are the logarithm of the measured pose's inverse times the estimated one.
#pragma once

#include <Eigen/Geometry>

#include "engine/geometry/spatial_pose.hpp"
#include "engine/graph/factor.hpp"

namespace cairn {

/// Its degrees of freedom are x, y and yaw.
Variable pose2_variable(const Pose2& pose);
Pose2 pose2_of(const Variable& variable);
/// Its degrees of freedom are the position, then a rotation vector in the frame of the initial pose.
Variable pose3_variable(const Eigen::Isometry3d& pose);
Eigen::Isometry3d pose3_of(const Variable& variable);
/// A point, or an OdometryErrors.
Variable vector_variable(const Eigen::VectorXd& values);

/// Residual: (x, y, yaw) less the measurement, in the world frame.
Factor pose2_prior(VariableId pose, const Pose2& measured, const Eigen::Matrix3d& information, Loss loss = {});
Factor pose2_between(VariableId from, VariableId to, const Pose2& measured, const Eigen::Matrix3d& information,
                     Loss loss = {});
/// `seen` is the 2D point in the pose's frame.
Factor pose2_sees(VariableId pose, VariableId point, const Eigen::Vector2d& seen, const Eigen::Matrix2d& information,
                  Loss loss = {});
/// `raw` is the motion that odometry reported, which the variable `errors` corrects.
Factor pose2_odometry(VariableId from, VariableId to, VariableId errors, const Pose2& raw,
                      const Eigen::Matrix3d& information, Loss loss = {});

/// A motion that scans have `measured`, against the `raw` one that odometry gives if their stamps are `delay` seconds
/// late, and that changes `by_delay`. The variable is an OdometryErrors with the true delay after it.
Factor scan_motion(VariableId calibration, const Pose2& measured, const Pose2& raw, double delay,
                   const Eigen::Vector3d& by_delay, const Eigen::Matrix3d& information, Loss loss = {});

/// Residuals: translation, then rotation.
Factor pose3_prior(VariableId pose, const Eigen::Isometry3d& measured, const Matrix6d& information, Loss loss = {});
Factor pose3_between(VariableId from, VariableId to, const Eigen::Isometry3d& measured, const Matrix6d& information,
                     Loss loss = {});
Factor pose3_sees(VariableId pose, VariableId point, const Eigen::Vector3d& seen, const Eigen::Matrix3d& information,
                  Loss loss = {});

/// For a point, or an OdometryErrors with or without a delay.
Factor vector_prior(VariableId vector, const Eigen::VectorXd& measured, const Eigen::MatrixXd& information,
                    Loss loss = {});
/// Says that two OdometryErrors are equal, as for a random walk.
Factor errors_equal(VariableId a, VariableId b, const Eigen::MatrixXd& information);

}  // namespace cairn
