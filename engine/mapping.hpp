// Object maps and probabilistic object maps, from a drive whose poses are known.
#pragma once

#include <memory>

#include "engine/sources/pom/pom_builder.hpp"

namespace cairn {

/// Keeps what stood still during a drive, and merges what it passed twice.
class ObjectMapBuilder {
 public:
  explicit ObjectMapBuilder(const LocalizerOptions& options = {});
  ObjectMapBuilder(ObjectMapBuilder&&) noexcept;
  ObjectMapBuilder& operator=(ObjectMapBuilder&&) noexcept;
  ~ObjectMapBuilder();

  /// Frames in the order of the drive. `z` is the robot's height in the map.
  void add(const Pose2& T_map_robot, const Detections& detections, double z = 0);
  /// Throws InputError if too few objects stood still.
  ObjectMap build() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// The chance of each object standing where it does. Throws InputError for a class that the map lacks.
std::vector<double> pom_likelihoods(const Pom& map, const std::vector<Object>& objects,
                                    const LocalizerOptions& options = {});

}  // namespace cairn
