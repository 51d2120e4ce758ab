#pragma once

#include "engine/fusion/hypothesis.hpp"
#include "engine/graph/drive_graph.hpp"
#include "engine/odometry/noise_estimator.hpp"
#include "engine/odometry/odometry_history.hpp"

namespace cairn::fusion {

/// Owns the odometry's path and the factor graph on it, which nothing else changes. A measurement enters the graph
/// where the robot was at its stamp, however much odometry has come in since.
class Backend {
 public:
  /// The graph solves for the last `window` keyframes.
  explicit Backend(const LocalizerOptions& options, std::size_t window = DriveGraph::kUsualWindow);

  /// Takes a raw motion, and returns it corrected for the odometry's errors as learnt so far.
  Pose2 move(double time, const Pose2& raw);
  /// Takes a motion that ends at `time`, in place of the odometry's.
  void move_by_scans(double time, const Pose2& motion);
  const OdometryModel& odometry() const { return odometry_; }
  Stamp latest() const { return {path_.latest(), graph_.samples()}; }
  /// `time` is on the odometry's clock, as `sensor_time` gives it.
  Stamp stamp(double time) const;
  double sensor_time(double stamp, Sensor sensor) { return path_.sensor_time(stamp, sensor); }

  /// For the place that is known: adds what is new on its trail, and solves. Another place than the last starts a new
  /// chain of poses, and what was learnt of the odometry stays.
  void follow(const Hypothesis& best);
  /// Whether its trail has waited for so long that it would soon be lost.
  bool lags_behind(const Hypothesis& best) const;
  /// As found by other means than fixes. It breaks the chain.
  void set_errors(const OdometryErrors& errors);

  const DriveGraph& graph() const { return graph_; }

 private:
  /// Returns whether the graph has changed.
  bool add(const Trail& entry);
  void solve(const Trail& newest);

  NoiseEstimator noise_;
  OdometryModel odometry_;
  bool learns_;
  OdometryHistory path_;
  DriveGraph graph_;
  std::int64_t followed_ = -1;  ///< The id of the place that the chain is of.
  std::int64_t serial_ = 0;     ///< Of the last entry that was taken.
  Pose2 T_odom_dense_;          ///< Of the last dense fix that became a factor.
};

}  // namespace cairn::fusion
