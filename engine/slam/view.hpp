#pragma once

#include "engine/options.hpp"
#include "engine/rgbd.hpp"
#include "engine/slam/consistency.hpp"
#include "kernels/scene/scene.hpp"

namespace cairn {

using Plane = Eigen::Hyperplane<double, 3>;

/// What one frame shows, in the camera's frame: surfaces, the ground, and instances of objects. The surfels are on the
/// device, and the host knows each by its depth.
class View {
 public:
  struct Instance {
    int label;  ///< 0 without class labels.
    Mobility mobility;
    std::vector<int> surfels;
  };
  /// For each segment, the volume that it belongs to.
  using Owners = std::vector<int>;

  /// `up` is the world's, roughly, in the camera's frame.
  View(kernels::Stream& stream, const RgbdFrame& frame, const Camera& camera, const LocalizerOptions& options,
       const Eigen::Vector3d& up);
  View(const View&) = delete;
  View& operator=(const View&) = delete;

  int size() const { return image.columns() * image.rows(); }
  /// At the middle of the surfel's square, or 0 if it has no depth.
  kernels::Vec3 point(int surfel) const;
  /// With a normal, as on the device.
  kernels::Surfel surfel(int index) const;
  int owner(int surfel, const Owners& owners) const { return owners[scene.segments()[surfel]]; }

  /// The surfel that a point of the camera's frame is seen at, if it is in the image.
  std::optional<int> surfel_towards(const kernels::Vec3& point) const;
  /// Whether a ball may show in the image.
  bool may_show(const Eigen::Vector3d& centre, double radius) const;

  kernels::SurfelImage image;
  kernels::Scene scene;
  double median_depth;          ///< 0 if hardly anything has a depth.
  std::optional<Plane> ground;  ///< The largest plane that faces up.
  std::vector<Instance> instances;

 private:
  kernels::Vec3 point(int column, int row) const;

  double max_depth_;
};

}  // namespace cairn
