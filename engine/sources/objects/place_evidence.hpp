#pragma once

#include <deque>

#include "engine/odometry/odometry_model.hpp"
#include "engine/sources/objects/object_model.hpp"

namespace cairn {

/// Sightings in the odometry's frame, oldest first, and of classes that the map has.
struct SightingRun {
  std::deque<Sighting> sightings;
  std::vector<double> tolls;  ///< For each, the nats that a run which goes back to it must pay.
};

/// Judges a placement of the robot's object map by following it back through the sightings.
///
/// Drift spoils a rigid match over a long drive, so a Kalman filter carries the placement from one sighting to the
/// next. A sighting is a mapped object, or one that has moved nearby, or something new.
class PlaceEvidence {
 public:
  /// What a place and the odometry are like. Neither is known beforehand, so a placement is judged under a few.
  struct Assumption {
    double unmoved;  ///< The share of objects that are where the map has them.
    std::size_t odometry_kind;
  };

  struct Verdict {
    double score = 0;  ///< The best log likelihood ratio of any run of the newest sightings.
    Assumption assumption{};
    std::size_t run = 0;       ///< Its length.
    Pose2 T_map_odom;          ///< At the newest sighting.
    Pose2 T_map_odom_earlier;  ///< At the oldest of the recent ones.
  };

  static constexpr std::size_t kRecentSightings = 20;

  /// It keeps the references. The run must not be empty.
  PlaceEvidence(const ObjectModel& model, const SightingRun& run, const OdometryModel& odometry)
      : model_(model), run_(run), odometry_(odometry) {}
  /// The same for other sightings.
  PlaceEvidence with(const SightingRun& run) const { return {model_, run, odometry_}; }

  const ObjectModel& model() const { return model_; }
  const SightingRun& run() const { return run_; }

  /// From the newest `count` sightings, for a placement that is about right at the newest.
  Verdict judge(const Pose2& T_map_odom, std::size_t count) const;
  /// The same, with the placement refined by following it forward again.
  Verdict refine(const Pose2& T_map_odom) const;
  /// The poses that the verdict on a placement stands for.
  GaussianPose robot(const Pose2& T_map_odom, const Pose2& T_odom_robot) const;

 private:
  /// A placement, with the covariance of its heading and of where it puts its latest sighting, the pivot.
  struct Filter {
    Pose2 T_map_odom;
    Point2 pivot;
    Odometer when;
    Eigen::Matrix3d covariance;
  };

  Filter filter_at(const Pose2& placement, const Sighting& start) const;
  /// Returns the sighting's log likelihood ratio.
  double absorb(Filter& filter, const Sighting& sighting, const Assumption& assumption) const;
  Verdict judge(Filter& filter, std::size_t count, const Assumption& assumption) const;

  const ObjectModel& model_;
  const SightingRun& run_;
  const OdometryModel& odometry_;
};

}  // namespace cairn
