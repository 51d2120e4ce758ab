#pragma once

#include "engine/rgbd.hpp"

namespace cairn {

/// A camera beside the depth camera, whose image has this size.
struct OtherView {
  Camera camera;
  int width, height;
  Eigen::Isometry3d T_other_depth = Eigen::Isometry3d::Identity();
};

// Each gives the other camera's image as the depth camera would see it. A pixel without a depth is taken to be far
// away.

/// Interpolated. Beyond the image's edge, that edge goes on.
std::vector<std::uint8_t> registered_grey(const std::vector<std::uint8_t>& grey, const OtherView& view,
                                          const kernels::DepthImage& depth, const Camera& depth_camera);
/// Beyond the image's edge is the background.
std::vector<std::uint16_t> registered_labels(const std::vector<std::uint16_t>& labels, const OtherView& view,
                                             const kernels::DepthImage& depth, const Camera& depth_camera);

}  // namespace cairn
