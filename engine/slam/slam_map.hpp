#pragma once

#include "engine/object_map.hpp"
#include "engine/slam/em.hpp"
#include "engine/slam/volumes.hpp"

namespace cairn {

/// An upright box along an object's own axes.
struct Box {
  UprightPose pose = UprightPose::Zero();  ///< Of its centre, with x along its longer side.
  Eigen::Vector3d half = Eigen::Vector3d::Zero();

  /// Of least perimeter from above. By area, two sides of a box would fit as well along their diagonal.
  static Box around(const std::vector<Eigen::Vector3d>& points);
  /// The same box, given the pose of the frame that it was in.
  Box moved_by(const UprightPose& frame) const;
  /// As a function of a point.
  auto holds_within(double margin) const {
    return [T_box_world = isometry_of(pose).inverse(), reach = Eigen::Array3d(half.array() + margin)](
               const Eigen::Vector3d& point) { return ((T_box_world * point).array().abs() <= reach).all(); };
  }
};

/// How a landmark looked when it was made, and when it was last seen.
struct Look {
  kernels::Descriptor first, latest;
  int matches = 0;
  std::int64_t last_frame = 0;
  int place = 0;  ///< In the pose graph, which is not saved.
};

/// What the library keeps of an object besides its state in the EM, all in the object's frame.
struct Appearance {
  int label = 0;
  std::map<VoxelIndex, Eigen::Vector4f> points;  ///< Each voxel's weighted sum, and its weight.
  Box box;
  std::vector<Look> looks;  ///< One for each landmark.
  int views = 0;            ///< That were integrated.
  int views_joined = 0;     ///< In a row, in which it was part of an instance with a larger object.
};

/// What is saved and resumed. Object 0 is the background.
struct SlamMap {
  struct Entry {
    EmObject state;
    Appearance appearance;
    Field field;
  };

  double voxel = 0;
  std::optional<Plane> ground;
  std::map<int, Entry> objects;

  /// Throws InputError for a map that is not finite or not whole.
  void validate() const;
};

/// An object's class, and the centre, heading and length of its box.
Object summary_of(const EmObject& state, const Appearance& appearance);

}  // namespace cairn
