#pragma once

#include <set>

#include "engine/slam/landmark_matcher.hpp"
#include "engine/slam/place_graph.hpp"

namespace cairn {

/// Tells the camera's own drift from objects that have moved, and bends the map when the camera comes back to it.
class LoopCloser {
 public:
  LoopCloser(Library& library, const SlamOptions& options);

  void restart(const Eigen::Isometry3d& T_world_camera);
  /// After the EM, for each frame.
  void follow(const Eigen::Isometry3d& motion, const EmFrame& frame, const EmResult& result);
  int place_for(const Eigen::Isometry3d& T_world_camera) { return graph_.place_for(T_world_camera); }
  /// Whether a place's part of the map could be so far off that its landmarks are not matched.
  std::function<bool(int place)> may_have_drifted(const Eigen::Isometry3d& T_world_camera) const;

  /// For a keyframe, before the EM. If it and the one before find the same drift, within what the path allows, the map
  /// is corrected and the camera's new pose is returned.
  std::optional<Eigen::Isometry3d> close(const LandmarkMatcher& matcher, const Eigen::Isometry3d& T_world_camera,
                                         SemiStaticEm& em);

 private:
  Library& library_;
  double voxel_, max_shift_;
  PlaceGraph graph_;
  std::set<int> moved_places_;  ///< Whose landmarks have been found further off than drift could put them.
  std::optional<Eigen::Isometry3d> last_correction_;  ///< In the world.
};

}  // namespace cairn
