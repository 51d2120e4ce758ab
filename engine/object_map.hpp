#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// An object's centroid, in metres.
struct Object {
  std::string label;  ///< Its class. Only objects of one class can be the same object.
  double x = 0, y = 0, z = 0;
  std::optional<double> yaw;
  std::optional<double> size;  ///< Any length. Where both have one, objects of unlike size are not the same.
  /// Other poses that it may have, in its own frame, as from a partial view. With none, its error is Gaussian.
  std::vector<Pose2> samples{};

  static constexpr const char* kValidity = "an object needs a position within 1e9 m, and a positive size if any";
  bool is_valid() const { return std::abs(x) + std::abs(y) + std::abs(z) < 1e9 && size.value_or(1) > 0; }
};

struct ObjectMap {
  static constexpr std::size_t kMinObjects = 3;
  static constexpr std::size_t kMaxObjects = 2'000'000;

  std::vector<Object> objects;
  bool has_heights = true;

  /// Throws InputError for too few or too many objects, or one that is not finite.
  void validate() const;
};

struct MapChangeEvent {
  enum class Kind { appeared, moved, vanished };
  Kind kind;
  double time;
  std::optional<Object> before, after;
};

/// Points of one class, seen from above in the robot's frame.
struct PointGroup {
  std::string label;
  std::vector<Point2> points;
  bool is_one_object = false;  ///< As by an instance id. Otherwise the points are clustered.
};

/// The objects seen at one moment, in the robot's frame.
struct Detections {
  static constexpr std::size_t kMaxObjects = 2000;
  static constexpr std::size_t kMaxPoints = 1'000'000;

  double time = 0;
  std::vector<Object> objects;
  std::vector<PointGroup> points{};  ///< Of further objects, which are fitted with their class's rectangle.

  /// Throws InputError for too many objects or points, or one that is not finite.
  void validate() const;
};

}  // namespace cairn
