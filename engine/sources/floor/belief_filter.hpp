#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/prior.hpp"
#include "engine/sensing/beams.hpp"
#include "engine/sources/floor/coarse_grid.hpp"
#include "kernels/scan/scan.hpp"

namespace cairn {

/// The log of the likelihood ratio between an object on a mark and one far from any, in a map that may be stale.
inline constexpr double kObjectLogRatio = 1.8;

/// A mode of the belief, in the grid frame.
struct Place {
  double mass;
  Pose2 peak;
  GaussianPose spread;
};

/// The belief tensor in metres, following a continuous odometry path. Poses are in the grid frame.
class BeliefFilter {
 public:
  struct Summary {
    std::vector<Place> places;
    double log_mass;
    bool is_full = false;  ///< Whether there may be more modes than were listed.
  };

  /// `drift` is a heading bias to assume, in radians a metre, on top of the odometry.
  BeliefFilter(kernels::Stream& stream, const CoarseGrid& grid, const LocalizerOptions& options, double drift = 0);

  /// Makes `weigh` available.
  void enable_scans(const CoarseGrid& grid, const DistanceField& walls);
  /// Makes `weigh_objects` available, for these fields.
  void enable_objects(const std::vector<kernels::ByteGrid>& fields);

  /// Replaces the belief with a prior, given in the map frame, for the robot at `T_odom_robot`.
  void reset(const Prior& prior, const Pose2& T_map_grid, const Pose2& T_odom_robot);
  /// Lifts the belief around a pose of the robot at `T_odom_robot`, to `level` times the peak.
  void raise(const GaussianPose& pose, const Pose2& T_odom_robot, double level);
  /// Leaves every state at the floor.
  void clear(const Pose2& T_odom_robot);
  void raise_everywhere(double level) { tensor_.raise({}, level); }

  /// Steps the tensor by whole cells towards the robot, and returns the number of steps. The rest waits. With no scan
  /// to weigh, the blur may wait a few cells too.
  int follow(const Pose2& T_odom_robot, bool is_blind = false);

  /// `beams` are in the frame of the robot at `T_odom_robot`, and count `times` over. `watched_tiles` applies when
  /// states are scored.
  void weigh(const Beams& beams, const Pose2& T_odom_robot, double times, bool by_samples, int watched_tiles);
  /// The same for objects of one field's class, in the odometry's frame.
  void weigh_objects(int field, const std::vector<Point2>& objects, int watched_tiles);

  /// The modes, for the robot at `T_odom_robot`; each gathers the belief within `radius` metres.
  /// None when the walls have taken all the belief.
  Summary summarize(const Pose2& T_odom_robot, double radius);

  kernels::BeliefTensor& tensor() { return tensor_; }
  double cell_size() const { return cell_size_; }

 private:
  kernels::Prior in_cells(const Pose2& mean, const Eigen::Matrix2d& position_covariance, double heading_variance) const;
  double heading_step() const { return 2 * M_PI / options_.belief.headings; }

  LocalizerOptions options_;
  double cell_size_;
  double drift_;
  kernels::BeliefTensor tensor_;
  std::optional<kernels::ScanScorer> scorer_;
  std::deque<kernels::ScanScorer> object_scorers_;
  Pose2 T_odom_tensor_;  ///< The odometry pose that the tensor has been stepped to.
};

}  // namespace cairn
