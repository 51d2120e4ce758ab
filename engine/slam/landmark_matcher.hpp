#pragma once

#include "engine/slam/library.hpp"

namespace cairn {

/// Pairs one frame's keypoints with the library's landmarks, and then makes landmarks of the rest.
class LandmarkMatcher {
 public:
  LandmarkMatcher(kernels::Stream& stream, const std::vector<Keypoint>& keypoints, const View& view,
                  const Camera& camera, Library& library, SemiStaticEm& em, const SlamOptions& options);

  /// Near where the pose puts each landmark. An object that has few matches there is looked for further off, and gets
  /// the matches that agree on one shift. `doubt` is in metres.
  std::vector<EmObservation> match(const Eigen::Isometry3d& T_world_camera, double doubt, const View::Owners& owners);

  /// The pose at which the largest rigid set of matches fits.
  struct Consensus {
    Eigen::Isometry3d T_world_camera;
    int landmarks;
    int place;  ///< That most of them belong to.
  };
  /// With no guess. Nothing if the set is too small, or lies on one movable object.
  std::optional<Consensus> relocalize() const;
  /// The same among the landmarks that a pose puts in view, give or take `metres_for` their place. Those with 0 are
  /// left out.
  std::optional<Consensus> consensus_near(const Eigen::Isometry3d& T_world_camera,
                                          const std::function<double(int place)>& metres_for,
                                          bool trusts_one_object) const;

  /// After the EM. `owners` is empty unless new landmarks may be made.
  void learn(const EmResult& result, const View::Owners& owners, std::int64_t frame, int place);

 private:
  struct Candidate {
    int object, landmark;
    Eigen::Vector3d point;  ///< Where the landmark should be, in the camera's frame.
    int keypoint = 0, distance = 0;
  };

  /// Each keypoint's best candidate. Each looks within `metres` of its place.
  std::vector<Candidate> pair_up(const std::vector<Candidate>& candidates, double metres, double ratio) const;
  std::optional<Consensus> largest_rigid_set(std::vector<Candidate> matches, std::size_t least,
                                             bool trusts_one_object) const;
  std::vector<Candidate> shifted_matches(int object, const Eigen::Isometry3d& T_object_camera) const;

  kernels::Stream& stream_;
  const std::vector<Keypoint>& keypoints_;
  const View& view_;
  Camera camera_;
  Library& library_;
  SemiStaticEm& em_;
  const SlamOptions& options_;
  kernels::DescriptorSet descriptors_;
  std::vector<Candidate> expected_, matches_;
};

}  // namespace cairn
