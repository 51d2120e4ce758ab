#pragma once

#include "engine/fusion/hypotheses.hpp"
#include "engine/fusion/integrity.hpp"
#include "engine/sources/follower/follower_source.hpp"

namespace cairn {

/// Hypotheses and integrity, for a method that follows one pose in a frame of its own. It does not move.
class FollowerJudge {
 public:
  explicit FollowerJudge(const TrustOptions& promise)
      : source_(promise.metres()), hypotheses_(odometry_), integrity_(promise) {
    odometry_.kinds.resize(1);  // The method's own motions replace the odometry, so no evidence would thin the kinds.
    hypotheses_.add_source(source_);
  }
  FollowerJudge(const FollowerJudge&) = delete;
  FollowerJudge& operator=(const FollowerJudge&) = delete;

  /// For a pose that is right by definition, as the first one of a new map is.
  void start_at(const Pose2& pose) {
    hypotheses_.start_at({pose, round_covariance(model::kPlaceMetres, model::kPlaceRadians)}, model::kUnseenKidnap,
                         {pose});
  }

  /// `T_path_robot` is on the method's own path, whose motions are right even where its pose is not.
  void add(const Followed& followed, const Pose2& T_path_robot) {
    source_.observe({0, T_path_robot, &followed});
    hypotheses_.update({&source_});
    belief_ = hypotheses_.belief(T_path_robot);
    is_followed_ = !hypotheses_.empty() && source_.follows(hypotheses_.best().pose.mean);
    if (belief_.elsewhere >= 0.5 || !followed.pose) {
      belief_.doubt = {1, Reason::no_fit};
    } else if (!is_followed_ && followed.doubt.probability < 1) {
      belief_.doubt = {1, Reason::rival};
    }
    knows_place_ = integrity_.knows_place(belief_);
  }

  /// Whether the place is known, however vague the pose in it.
  bool knows_place() const { return knows_place_; }
  /// Whether the pose that is followed is likelier than not.
  bool is_plausible() const { return is_followed_ && belief_.elsewhere < 0.5; }

  /// The pose that the method should follow instead of its own, if another is likelier than not.
  std::optional<Pose2> better_pose() const {
    const bool is_better = !is_followed_ && !belief_.places.empty() && belief_.places.front().probability > 0.5;
    return is_better ? std::optional(belief_.places.front().pose.mean) : std::nullopt;
  }

  /// For the method's pose as it is now.
  Estimate judge(const GaussianPose& pose) const {
    fusion::Belief belief = belief_;
    const Pose2 change = belief.places.empty() ? Pose2{} : between(belief.places.front().pose.mean, pose.mean);
    for (fusion::Belief::Place& place : belief.places) place.pose = {place.pose.mean * change, pose.covariance};
    return integrity_.judge(belief);
  }

 private:
  OdometryModel odometry_{LocalizerOptions{}};
  FollowerSource source_;
  fusion::Hypotheses hypotheses_;
  fusion::Integrity integrity_;
  fusion::Belief belief_;
  bool is_followed_ = false, knows_place_ = false;
};

}  // namespace cairn
