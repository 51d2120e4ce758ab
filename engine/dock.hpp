#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

/// A point of an outline, with the normal towards the side that it was seen from.
struct DockPoint {
  float x, y, normal_x, normal_y;
  float weight;  ///< How many returns it stands for.
};

struct DockObject {
  std::string name;
  std::vector<DockPoint> points;

  Point2 centre() const;
};

/// An object's name, and a polygon around it.
struct Outline {
  std::string name;
  std::vector<Point2> corners;
};

/// A taught place, in the frame of the teaching drive's first pose.
struct Dock {
  static constexpr std::size_t kMaxObjects = 64;
  static constexpr std::size_t kMinObjectPoints = 10;
  static constexpr std::size_t kMaxPoints = 1'000'000;

  double resolution = 0;  ///< Metres between points.
  std::vector<DockPoint> background;
  std::vector<DockObject> objects;
  std::optional<Pose2> T_map_dock;  ///< On a floor plan, which a handover needs.

  /// Throws InputError for a dock without objects, past its limits or not finite.
  void validate() const;
};

}  // namespace cairn
