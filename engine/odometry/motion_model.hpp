#pragma once

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/options.hpp"

namespace cairn {

/// A motion with its noise. "Along" follows the direction of travel, so a base may move sideways too.
GaussianPose with_noise(const Pose2& motion, const OdometryOptions& noise);

}  // namespace cairn
