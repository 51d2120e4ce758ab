// Factors between frames that share points, and on the poses of upright objects.
#pragma once

#include <Eigen/Geometry>
#include <optional>

#include "engine/graph/factor.hpp"

namespace cairn {

/// (x, y, z, yaw) of something that only turns about z. It is a vector variable.
using UprightPose = Eigen::Vector4d;
Eigen::Isometry3d isometry_of(const UprightPose& pose);

/// Any number of weighted pairs of points, each given in two frames, as the few sums that their cost depends on.
class PointPairs {
 public:
  void add(const Eigen::Vector3d& in_a, const Eigen::Vector3d& in_b, double weight);

  /// Twelve residuals whose squares are the pairs' weighted squared distances, less a constant. Each variable is an
  /// SE(3) or an upright pose; without `b`, its points are in the world's frame.
  Factor factor(VariableId a, std::optional<VariableId> b) const;

 private:
  Eigen::Matrix4d sums_ = Eigen::Matrix4d::Zero();
};

/// Says that an upright pose is `expected`, or is that much past `from`, with these standard deviations.
Factor upright_motion(std::optional<VariableId> from, VariableId to, const UprightPose& expected,
                      const Eigen::Vector4d& sigmas);

}  // namespace cairn
