#pragma once

#include "engine/fusion/hypotheses.hpp"
#include "engine/fusion/integrity.hpp"
#include "engine/sources/floor/floor_source.hpp"

namespace cairn {

/// A floor plan under the one rule: its sources, the hypotheses that they weigh, and the judge of those.
class FloorLocalizer {
 public:
  FloorLocalizer(kernels::Stream& stream, const FloorPlan& plan, const LocalizerOptions& options);
  FloorLocalizer(const FloorLocalizer&) = delete;
  FloorLocalizer& operator=(const FloorLocalizer&) = delete;

  /// Throws InputError, and starts again from a uniform belief, if the prior covers no free cell.
  void reset(const Prior& prior, const Pose2& T_odom_robot);
  void suspect_kidnap(const Pose2& T_odom_robot);

  /// `raw_motion` is what odometry reported, and `T_odom_robot` where the calibrated path now is.
  /// Returns a better heading drift for the calibration, when a blind drive has shown one.
  std::optional<double> move(const Pose2& raw_motion, const Pose2& T_odom_robot);
  /// `beams` are in the frame of the robot at `T_odom_robot`. Returns whether they were enough to use.
  bool add_scan(Beams beams, const Pose2& T_odom_robot, bool is_mount_stated);
  void add_objects(const std::vector<Sighting>& sightings, const Pose2& T_odom_robot);

  Estimate estimate(const Pose2& T_odom_robot) const;
  /// The best guess.
  GaussianPose pose(const Pose2& T_odom_robot) const { return hypotheses_.best_pose(T_odom_robot); }
  /// Whether the place is known, however vague the pose in it.
  bool knows_place() const { return knows_place_; }
  bool is_blind() const { return source_.search().is_blind(); }

  FloorSource& source() { return source_; }
  const FloorSource& source() const { return source_; }
  fusion::Hypotheses& hypotheses() { return hypotheses_; }

 private:
  void adopt_tensor(double log_ratio, const Pose2& T_odom_robot);
  void judge_place(const Pose2& T_odom_robot);

  FloorSource source_;
  fusion::Hypotheses hypotheses_;
  fusion::Integrity integrity_;
  bool knows_place_ = false;
  Fit fit_;  ///< Of the latest scan, at the best guess.
};

}  // namespace cairn
