#pragma once

#include "engine/localizer.hpp"
#include "engine/slam.hpp"
#include "engine/slam/slam_map.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

struct CameraFrame {
  const RgbdFrame& images;
  std::optional<Pose2> known;  ///< The robot's pose, if other sources are sure of it. SLAM starts there.
};

/// Object-aware SLAM as a source. It is given no wheel odometry, since the hypotheses already have that. Once it has
/// recognized a saved map its views are poses in that map, and otherwise only its motions count.
class CameraSource : public fusion::Source {
 public:
  /// Throws InputError for a rig that is not valid.
  CameraSource(const CameraRig& rig, const LocalizerOptions& options, Device device);

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& T_odom_robot) override;
  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  double resolving_metres() const override { return rig_.map ? TrustOptions::kUsualMetres : HUGE_VAL; }
  void move_to_cpu(const Pose2& T_odom_robot) override;

 private:
  void start(const std::optional<Pose2>& known);
  Eigen::Matrix3d pose_noise() const;
  fusion::Support explain(const GaussianPose& prior) const;

  CameraRig rig_;
  Eigen::Isometry3d T_robot_camera_;
  LocalizerOptions options_;
  std::optional<Slam> slam_;
  bool is_tracking_ = false, is_in_map_ = false, was_told_ = false;
  Pose2 T_odom_tried_;  ///< Where it last tracked, or was started.

  std::optional<fusion::View> view_;
  Pose2 T_world_robot_;                   ///< For the view.
  std::optional<Pose2> believed_before_;  ///< The best guess for the view before.
};

}  // namespace cairn
