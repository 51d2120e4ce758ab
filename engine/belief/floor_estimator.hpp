#pragma once

#include <memory>

#include "engine/belief/drift_scouts.hpp"
#include "engine/belief/hypotheses.hpp"
#include "engine/graph/drive_graph.hpp"

namespace cairn {

/// Localizes on one floor plan: decides when the tensor steps and when it is weighed, and which of its modes to
/// report and whether to trust it. It is given a continuous odometry path, and scans already placed on that path.
class FloorEstimator {
 public:
  struct Counts {
    std::int64_t steps = 0, updates = 0;
  };

  /// The belief starts uniform, for the robot at the origin of the odometry path.
  FloorEstimator(kernels::Stream& stream, const FloorPlan& plan, const LocalizerOptions& options);

  /// Throws InputError, and starts again from a uniform belief, if the prior covers no free cell.
  void reset(const Prior& prior, const Pose2& T_odom_robot);

  /// `raw_motion` is what odometry reported, and `T_odom_robot` where the calibrated path now is.
  /// Returns a better heading drift for the calibration, when a blind drive has shown one.
  std::optional<double> move(const Pose2& raw_motion, const Pose2& T_odom_robot);

  /// `beams` are in the frame of the robot at `T_odom_robot`.
  /// Returns whether the scan was matched.
  bool observe(const Beams& beams, const Pose2& T_odom_robot, double time);

  /// After a matched scan: if it is tracking and has moved on, adds a keyframe for the present with that scan on it.
  void feed(DriveGraph& graph, const Pose2& T_odom_robot) const;

  Estimate estimate(const Pose2& T_odom_robot) const;

  bool is_blind() const { return hypotheses_.empty(); }
  BeliefFilter& filter() { return filter_; }
  const Counts& counts() const { return counts_; }

 private:
  void update(const Beams& all_beams, const Beams& beams, const Pose2& T_odom_robot, double time);
  void summarize(const Pose2& T_odom_robot, double radius);
  void move_blind(const Pose2& T_odom_robot);
  void restart_from(const std::vector<Place>& places, const Pose2& T_odom_robot);
  void update_state(bool fits, bool unique);

  kernels::Stream& stream_;
  LocalizerOptions options_;
  Pose2 T_map_grid_;
  DistanceField walls_;
  CoarseGrid grid_;
  BeliefFilter filter_;
  Hypotheses hypotheses_;
  Prior prior_;

  std::optional<CoarseGrid> scout_grid_;  ///< Until a scan shows that there is a lidar.
  std::unique_ptr<DriftScouts> scouts_;
  std::vector<Pose2> unscouted_motions_;

  BeliefFilter::Summary summary_{};
  Pose2 T_odom_summary_, T_odom_tracks_, T_odom_update_;
  double update_time_ = 0;
  int standing_updates_ = 0;
  double blind_metres_ = 0;  ///< Since the last usable scan.
  double blind_loss_ = 0;    ///< The log of the belief that walls took lately.
  State state_ = State::searching;
  Counts counts_;
};

}  // namespace cairn
