#pragma once

#include <memory>

#include "engine/sources/floor/drift_scouts.hpp"
#include "engine/sources/floor/object_fields.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// Searches a floor plan with the belief tensor: steps it, weighs it and reads its modes. Without scans, the tensor is
/// all that is known of the pose. Poses are in the map frame.
class FloorSearch {
 public:
  using Effort = fusion::Search::Effort;

  struct Counts {
    std::int64_t steps = 0, updates = 0;
  };

  /// What a motion has shown, when there are no scans.
  struct Progress {
    /// Set when `belief` is new: the evidence in the robot having met no wall since it last was.
    std::optional<double> log_ratio;
    std::optional<double> drift;  ///< A better heading drift for the odometry's calibration.
  };

  /// The belief starts uniform, for the robot at the origin of the odometry path.
  FloorSearch(kernels::Stream& stream, const FloorPlan& plan, const DistanceField& walls,
              const LocalizerOptions& options);

  /// Throws InputError, and starts again from a uniform belief, if the prior covers no free cell.
  void reset(const Prior& prior, const Pose2& T_odom_robot);
  /// For a sign of a kidnap: the place that it was in keeps only a small head start.
  void spread_out(const Pose2& T_odom_robot);
  /// The places that these beams alone would propose. Of its own belief, only the modes remain.
  fusion::Proposals survey(const Beams& beams, const Pose2& T_odom_robot, double times);
  /// Starts the belief again in a region, unless most of it is there already. Returns whether it did.
  bool confine(const Prior::Position& region, const Pose2& T_odom_robot);
  /// Makes sure that the belief holds a pose.
  void hold(const GaussianPose& pose, const Pose2& T_odom_robot);

  /// `raw_motion` is what odometry reported, and `T_odom_robot` where the calibrated path now is.
  Progress move(const Pose2& raw_motion, const Pose2& T_odom_robot);
  /// For each usable scan, whether it is weighed or not.
  void note_scan();
  /// `beams` are in the frame of the robot at `T_odom_robot`, and count `times` over.
  void weigh(const Beams& beams, const Pose2& T_odom_robot, double times, Effort search);

  /// Makes `weigh_objects` count.
  void set_marks(const ObjectMarks& marks);
  /// Returns whether any was of a class that has marks.
  bool weigh_objects(const std::vector<Sighting>& sightings, const Pose2& T_odom_robot, bool anywhere);

  /// Makes the tensor again, on the stream's present device, around the poses that it was last known to hold.
  void rebuild_tensor(const Pose2& T_odom_robot);

  /// The tensor's modes, carried to the robot at `T_odom_robot`.
  fusion::Proposals belief(const Pose2& T_odom_robot) const;

  /// From the start until the first scan, and after some metres without one.
  bool is_blind() const { return is_blind_; }
  BeliefFilter& filter() { return *filter_; }
  double cell_size() const { return grid_.cell_size; }
  const Counts& counts() const { return counts_; }

 private:
  void summarize(const Pose2& T_odom_robot);
  double move_blind(const Pose2& T_odom_robot);
  std::optional<double> scout(const Pose2& raw_motion, const Pose2& T_odom_robot);
  std::vector<Place> modes_at(const Pose2& T_odom_robot) const;
  void restart_from(const std::vector<Place>& places, const Pose2& T_odom_robot);

  kernels::Stream& stream_;
  const DistanceField& walls_;
  LocalizerOptions options_;
  Pose2 T_map_grid_;
  CoarseGrid grid_;
  double log_density_;
  std::unique_ptr<BeliefFilter> filter_;
  ObjectFields objects_;
  Prior prior_;

  std::optional<CoarseGrid> scout_grid_;  ///< Until a scan shows that there is a lidar.
  std::unique_ptr<DriftScouts> scouts_;
  std::vector<Pose2> unscouted_motions_;

  BeliefFilter::Summary summary_{};
  Pose2 T_odom_summary_;
  bool is_blind_ = true;
  double blind_metres_ = 0;  ///< Since the last usable scan.
  double blind_loss_ = 0;    ///< The log of the belief that walls took lately.
  Counts counts_;
};

}  // namespace cairn
