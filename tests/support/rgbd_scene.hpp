#pragma once

#include <random>

#include "engine/slam.hpp"

namespace cairn::testing {

/// Textured crates on a blank floor, seen by a camera of 320 x 240 pixels.
struct RgbdScene {
  static constexpr Camera kCamera{200, 200, 160, 120};
  static constexpr int kLap = 100;  ///< Frames.

  struct Crate {
    Pose2 pose;
    Eigen::Vector3d half;
    unsigned texture;
    std::uint16_t label = 1;
  };

  /// Five crates in a ring.
  static RgbdScene ring();
  /// On a circle around the ring, looking in and down.
  static Eigen::Isometry3d camera_at(int frame);
  /// For the camera's size.
  static LocalizerOptions options();

  RgbdFrame render(const Eigen::Isometry3d& T_world_camera, double time, std::mt19937& random) const;

  std::vector<Crate> crates;
};

}  // namespace cairn::testing
