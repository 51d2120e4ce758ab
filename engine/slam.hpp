// Object-aware SLAM by itself. It needs Eigen, and a Cairn that was built with OpenCV.
#pragma once

#include <map>
#include <memory>

#include "engine/estimate.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "engine/rgbd.hpp"

namespace cairn {

struct SlamMap;

struct SlamEstimate {
  Eigen::Isometry3d T_world_camera;  ///< The optical frame, in a world whose z is up.
  State state;
  int landmarks;                  ///< That were matched and accepted.
  std::map<int, double> changes;  ///< Metres, for each object in view by its number.
  bool is_following = false;      ///< Whether the motion since the frame before was measured, wherever the camera is.
};

/// A level optical frame at the origin that looks along x.
Eigen::Isometry3d forward_camera();

/// Object-aware SLAM from RGB-D frames: the camera's path and, jointly, which mapped objects are still where they were.
/// Use it from one thread at a time. Bad input throws InputError and leaves it usable.
class Slam {
 public:
  /// Without a start, a new map's frame is that of `forward_camera`, levelled on the ground if the first frame shows
  /// it; in an `earlier` map, from `read_camera_map`, it searches for itself.
  Slam(const Camera& camera, const LocalizerOptions& options, const std::optional<Eigen::Isometry3d>& start,
       const SlamMap* earlier = nullptr);
  Slam(Slam&&) noexcept;
  Slam& operator=(Slam&&) noexcept;
  ~Slam();

  SlamEstimate add(const RgbdFrame& frame);

  /// The boxes of the objects believed present.
  ObjectMap objects() const;
  /// What appeared where the map had free space, moved, or vanished, since this started.
  std::vector<MapChangeEvent> changes() const;
  /// For the library's own tools; `write_camera_map` saves it. It empties the window, so call it at the end.
  SlamMap map();
  /// Whether the volumes have reached the memory budget, and no longer grow.
  bool is_full() const;
  const std::string& device_description() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace cairn
