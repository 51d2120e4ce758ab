#pragma once

#include "engine/geometry/pose3.hpp"
#include "engine/localizer/follower_judge.hpp"
#include "engine/method_constants.hpp"

namespace cairn {

/// Whether SLAM's camera is where it seems to be in its map. The place is judged from above.
class SlamJudge {
 public:
  SlamJudge(const TrustOptions& promise, double voxel)
      : judge_(promise), same_metres_(promise.metres()), voxel_(voxel) {}

  /// The first pose of a new map.
  void start_at(const Eigen::Isometry3d& pose) { judge_.start_at(T_path_camera_ = pose_ = to_pose2(pose)); }
  /// Neither odometry nor landmarks have measured the latest motion.
  void lose_path() {
    has_lost_path_ = true;
    unseen_share_ = 1;
  }
  /// The camera has moved from `before`, which was its last pose unless that has been found wrong since.
  void move(const Eigen::Isometry3d& before, const Eigen::Isometry3d& after) {
    const Pose2 motion = between(to_pose2(before), to_pose2(after));
    T_path_camera_ = T_path_camera_ * motion;
    unseen_share_ =
        std::min(1.0, unseen_share_ + motion.length() / (model::kViewVoxels * voxel_) + std::abs(motion.yaw));
  }

  /// `landmarks` agree with the pose, and the mapped surfaces have this log ratio there.
  void add(const std::optional<Eigen::Isometry3d>& pose, int landmarks, double of_surfaces) {
    // So many landmarks never agree by chance, so a second frame of them confirms without motion.
    const double novelty = (landmarks > 0 ? 1 : unseen_share_) / 2;
    unseen_share_ /= 2;
    const double own = std::max(0, landmarks - model::kLandmarksByChance) + of_surfaces;
    if (pose) pose_ = to_pose2(*pose);
    const auto log_ratio = [&](const Pose2& other) {
      return is_near(other, pose_, same_metres_, 2 * model::kPlaceRadians) ? own : std::min(0.0, -own);
    };
    Followed followed{pose ? std::optional(GaussianPose{pose_}) : std::nullopt, log_ratio, novelty};
    if (std::exchange(has_lost_path_, false)) followed.kidnap_log_odds = -std::log(model::kWrongStart);
    judge_.add(followed, T_path_camera_);
  }

  /// While the map is being made from the camera's path, each frame that continues it fits.
  void follow(const Eigen::Isometry3d& before, const Eigen::Isometry3d& after) {
    move(before, after);
    add(after, 0, -std::log(model::kSpoiltMeasurement));
  }

  /// Only then may the map be changed.
  bool knows_place() const { return judge_.knows_place(); }
  State state() const { return judge_.judge({pose_, round_covariance(voxel_ / 5, voxel_ / 5)}).state; }

 private:
  FollowerJudge judge_;
  double same_metres_, voxel_;
  Pose2 pose_, T_path_camera_;
  double unseen_share_ = 1;  ///< Of the view. It is used up while the camera stands still.
  bool has_lost_path_ = false;
};

}  // namespace cairn
