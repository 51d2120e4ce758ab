#pragma once

#include "engine/slam/em.hpp"

namespace cairn {

/// The M-step. All of a landmark's factors are isotropic and linear in it, so it is eliminated exactly: what remains is
/// a term between each two of the frames that place it. The graph then holds only poses, however many landmarks there
/// are.
class SemiStaticEm::Problem {
 public:
  explicit Problem(SemiStaticEm& em);

  /// With the weights that the observations have.
  void maximize(int most_steps);
  /// Equation 18 term by term, with nothing eliminated.
  double cost() const;

  /// Where the landmark of a frame's observation is now taken to be, in the world.
  Eigen::Vector3d landmark_of(std::size_t frame, std::size_t observation) const;

 private:
  /// A landmark that the window sees. That of a moving object is a new one in each frame.
  struct Track {
    int object;
    const Landmark* landmark;
    std::vector<std::pair<std::size_t, const Seen*>> seen;  ///< With the frame.
    Eigen::Vector3d position;
  };
  /// One factor's pull on a landmark: towards a point that is fixed in a node's frame.
  struct Pull {
    int node;
    Eigen::Vector3d point;
    double weight;
  };
  static constexpr int kWorld = -1;

  void pulls_on(const Track& track, std::vector<Pull>& pulls) const;
  FactorGraph graph_of_poses() const;
  Eigen::Vector3d in_world(const Pull& pull) const {
    return pull.node == kWorld ? pull.point : poses_[pull.node] * pull.point;
  }

  SemiStaticEm& em_;
  std::vector<Track> tracks_;
  std::vector<std::vector<std::size_t>> track_of_;  ///< By frame and observation.
  /// Nodes are the window's frames, and then the objects: by object and, if it is moving, frame.
  std::map<std::pair<int, std::size_t>, int> object_nodes_;
  std::vector<UprightPose> uprights_;
  std::vector<Eigen::Isometry3d> poses_;
  PoseMeasurement anchor_;
};

}  // namespace cairn
