#pragma once

#include "engine/options.hpp"
#include "engine/rgbd.hpp"
#include "engine/slam/consistency.hpp"

namespace cairn {

using Plane = Eigen::Hyperplane<double, 3>;

/// What one frame shows, in the camera's frame: surfaces, the ground, and instances of objects.
class View {
 public:
  static constexpr int kBackground = -1;
  static constexpr int kFragment = -2;  ///< Of an object, but too small to tell which.

  struct Instance {
    int label;  ///< 0 without class labels.
    Mobility mobility;
    std::vector<int> surfels;
  };

  /// `up` is the world's, roughly, in the camera's frame.
  View(kernels::Stream& stream, const RgbdFrame& frame, const Camera& camera, const LocalizerOptions& options,
       const Eigen::Vector3d& up);

  /// The surfel that a point of the camera's frame is seen at, if it is in the image.
  std::optional<int> surfel_towards(const kernels::Vec3& point) const;
  bool is_on_ground(const kernels::Surfel& surfel) const;
  /// Whether a ball may show in the image.
  bool may_show(const Eigen::Vector3d& centre, double radius) const;

  kernels::SurfelImage image;
  std::vector<kernels::Surfel> surfels;
  double median_depth = 0;      ///< 0 if hardly anything has a depth.
  std::optional<Plane> ground;  ///< The largest plane that faces up.
  std::vector<Instance> instances;
  std::vector<int> instance_of;  ///< For each surfel.

 private:
  void find_ground(const Eigen::Vector3d& up);
  void cluster(const RgbdFrame& frame, const LocalizerOptions& options);

  double max_depth_;
};

}  // namespace cairn
