#pragma once

#include "engine/sensing/range_image.hpp"
#include "engine/sensing/stall_check.hpp"
#include "engine/sensing/viewpoints.hpp"
#include "engine/sources/floor/floor_search.hpp"
#include "engine/sources/floor/map_check.hpp"
#include "engine/sources/floor/scan_history.hpp"
#include "engine/sources/floor/scan_likelihood.hpp"

namespace cairn {

/// A scan, in the frame of the robot.
struct LidarView {
  Beams beams;
  /// Of its mount and its clock: as it is, and if the scans have confirmed a given heading.
  fusion::Doubt doubt, doubt_given_heading;
};

/// A floor plan, with lidar scans as its measurements. The tensor proposes places, the scan matcher refines each, and
/// the scan likelihood weighs it.
class FloorSource : public fusion::Source {
 public:
  FloorSource(const FloorPlan& plan, const LocalizerOptions& options, Device device);

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override;
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& T_odom_robot) override;
  double kidnap_log_odds(const Pose2& T_map_robot) const override;
  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  fusion::Rivals rivals_of(const GaussianPose& best, const SpatialAnchor* anchor) override;
  fusion::Doubt doubt() const override;
  double resolving_metres() const override { return TrustOptions::kUsualMetres; }
  /// Throws InputError, and starts again from a uniform belief, if the prior covers no free cell.
  void reset(const Prior& prior, const Pose2& T_odom_robot) override;
  void move_to_cpu(const Pose2& T_odom_robot) override;

  /// Wherever it is taken from.
  void keep_next_scan() { must_keep_ = true; }
  /// The evidence of other beams than the view's. There must be a view.
  double log_ratio_of(const Beams& beams, const fusion::Guess& guess);
  /// Of the view, for the robot at this pose.
  Fit fit(const Pose2& T_map_robot) const;
  /// Tells whether a point in the robot's frame may be a wall's, allowing for a little error of this pose.
  std::function<bool(const Point2&)> near_walls(const Pose2& T_map_robot) const;
  bool is_on_wall(const Point2& in_map) const;
  /// Holds the view against the plan. The estimate is for the view's time.
  void inspect(const std::function<Estimate()>& estimate);
  MapDiagnosis diagnose() const { return map_check_.diagnose(); }
  FloorSearch& search() { return search_; }
  const FloorSearch& search() const { return search_; }

 private:
  struct PastScan {
    Pose2 T_odom_robot;
    RangeImage ranges;
  };

  /// The view's beams, by whether they end within some distance of a wall.
  struct SplitBeams {
    Beams on, off;
  };

  SplitBeams split_by_walls(const Pose2& T_map_robot, double metres) const;
  /// Up to the view.
  GaussianPose motion_since(const PastScan& scan) const;

  kernels::Stream stream_;
  ScanOptions options_;
  OdometryOptions noise_;
  Pose2 T_map_grid_;
  DistanceField walls_;
  FloorSearch search_;
  ScanLikelihood likelihood_;
  Viewpoints viewpoints_;
  ScanHistory history_;
  StallCheck stall_;
  MapCheck map_check_;
  fusion::Doubt doubt_, doubt_given_heading_;
  bool was_confined_ = false, must_keep_ = false;
  std::optional<double> given_odom_yaw_;  ///< In the map, by a given heading that the scans have not contradicted.

  Beams beams_, matched_;
  fusion::View view_;
  double unsearched_views_ = 0;  ///< The novelty since all the map was last searched.
  /// The two latest scans, the last that was kept, and the last that the tensor took.
  std::optional<PastScan> previous_, latest_, kept_, weighed_;
  Pose2 T_map_kept_;  ///< The best guess for the scan that was last kept.
};

}  // namespace cairn
