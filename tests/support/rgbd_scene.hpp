#pragma once

#include <random>

#include "engine/slam.hpp"
#include "engine/slam/slam_map.hpp"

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

/// A drive of 25 m around a blank floor, with a group of crates at its start and another halfway. Between them only the
/// wheels hold the pose.
struct RgbdLoop {
  static constexpr int kLap = 125;  ///< Frames.

  RgbdLoop();
  static Eigen::Isometry3d camera_at(int frame);
  /// By wheels that turn this many radians too far for each metre, and go this share too far.
  static Eigen::Isometry3d odometry_at(int frame, double heading_drift, double scale_error);

  RgbdScene scene;
};

}  // namespace cairn::testing
