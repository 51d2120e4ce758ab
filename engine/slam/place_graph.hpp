#pragma once

#include <Eigen/Geometry>
#include <map>
#include <vector>

namespace cairn {

/// The variances that a stretch of the camera's path adds, on each axis.
struct Drift {
  double square_metres = 0, square_radians = 0;

  Drift operator+(const Drift& other) const {
    return {square_metres + other.square_metres, square_radians + other.square_radians};
  }
};

/// A pose graph of the places that the map was made from. Each part of the map belongs to one, and moves with it when a
/// loop is closed. Place 0 holds the first frame and all of a resumed map, and never moves.
class PlaceGraph {
 public:
  /// A known place is used again within `spacing` metres. `tie` is the error of a camera that sees a place's landmarks.
  PlaceGraph(double spacing, const Drift& tie) : spacing_(spacing), tie_(tie) {}

  /// The camera has been found in the map with no word of the way there.
  void restart(const Eigen::Isometry3d& T_world_camera);
  void add_drift(const Drift& drift);
  /// The camera's pose agrees with this place's landmarks, or with something vaguer by `more_square_metres`.
  void tie_to(int place, double more_square_metres = 0);
  /// The place that what is mapped from this pose belongs to. It may be new.
  int place_for(const Eigen::Isometry3d& T_world_camera);

  /// For each place, how far its part of the map may be off, as seen from the camera. It follows the surest path.
  std::vector<Drift> drifts(const Eigen::Isometry3d& T_world_camera) const;
  /// The landmarks of `place` show that the camera is at `found`. Returns the upright motion of each place, in the
  /// world.
  std::vector<Eigen::Isometry3d> close_loop(const Eigen::Isometry3d& believed, int place,
                                            const Eigen::Isometry3d& found);

 private:
  struct Edge {
    Eigen::Isometry3d T_first_second;
    Drift drift;
  };

  int add_place(const Eigen::Isometry3d& T_world_camera);
  void join(int a, int b, const Eigen::Isometry3d& T_a_b, const Drift& drift);

  double spacing_;
  Drift tie_;
  std::vector<Eigen::Isometry3d> poses_;
  std::vector<std::map<int, Edge>> edges_;  ///< Each is listed from both its ends.
  std::map<int, Drift> links_;              ///< From the camera to the places that it has lately been tied to.
};

}  // namespace cairn
