#pragma once

#include <Eigen/Geometry>
#include <optional>

#include "kernels/rgbd/rgbd.hpp"

namespace cairn {

using Camera = kernels::Pinhole;

struct Keypoint {
  kernels::Descriptor descriptor;
  float u, v;
  Eigen::Vector3d point;  ///< In the camera's optical frame.
  double sigma;           ///< Metres.
};

/// Images of one size, in rows from the top. All but the depth may be empty.
struct RgbdFrame {
  double time = 0;
  kernels::DepthImage depth;
  std::vector<std::uint8_t> grey;
  std::vector<std::uint16_t> labels;               ///< Classes; 0 is the background.
  std::vector<std::uint16_t> instances;            ///< 0 is none.
  std::optional<Eigen::Isometry3d> T_odom_camera;  ///< From wheels.
  /// Optional: `find_keypoints` of this frame, which another thread can do ahead.
  std::optional<std::vector<Keypoint>> keypoints;

  /// Throws InputError for images that are empty or differ in size.
  void validate() const;
};

}  // namespace cairn
