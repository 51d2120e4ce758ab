#pragma once

#include <cstdint>
#include <memory>

#include "engine/odometry/odometry_model.hpp"
#include "engine/sources/source.hpp"

namespace cairn::fusion {

/// A moment on the odometry's path.
struct Stamp {
  Pose2 T_odom_robot;
  std::int64_t sample = 0;  ///< How many odometry samples there had been.
};

/// A measurement that a hypothesis has taken, and through `earlier` those before it. They wait there until the place is
/// known, so that a wrong place never gets into the graph.
struct Trail {
  static constexpr int kLongest = 300;

  Stamp stamp;
  std::int64_t serial = 0;  ///< Of the measurement, among all.
  GaussianPose pose;        ///< With it.
  /// It is one of these, or only a pose to start from.
  std::optional<PoseFix> fix{};
  Factors factors{};
  std::optional<Eigen::Matrix3d> step_covariance{};  ///< Of the motion from the pose before.
  bool is_dense = false;
  bool starts_afresh = false;  ///< The odometry up to it was false.

  std::shared_ptr<const Trail> earlier{};
  int length = 1;
};

/// One place where the robot may be, with all sources' evidence for it. Weights are logs, against the robot being in a
/// place that no map shows.
struct Hypothesis {
  /// What a source's latest view says.
  struct Present {
    double log_ratio = 0;
    double correction = 0;       ///< What it costs to go from the prior to the match.
    std::optional<Match> match;  ///< Its fix is carried along with the robot.
    bool fits = false;           ///< Better than chance.
    bool is_in_prior = false;    ///< The match has been kept whole.
  };

  /// Hypotheses that have branched from one place share it.
  std::int64_t id = 0;
  DriveState prior;  ///< From what was kept, and the odometry since.
  std::size_t odometry_kind = OdometryModel::kLearnt;
  GaussianPose pose;                ///< With the latest views.
  Anchor anchor;                    ///< With it, that is a pose in six degrees of freedom.
  double past = 0;                  ///< The weight that has been kept for good.
  std::vector<Present> present;     ///< For each source.
  double look_alikes = 0;           ///< How many places like it are not followed.
  double doubt = 0;                 ///< That a search has picked it from all the map by luck.
  bool is_vetted = false;           ///< A fresh search of all the map has given it its rivals.
  bool is_slipping = false;         ///< Since a slip, until the odometry is seen to hold again.
  double unheld_metres = HUGE_VAL;  ///< Since a source that is not dense last corrected it.
  std::optional<GaussianPose>
      at_last_step;  ///< Its prior at the last measured step, unless it has been corrected since.
  std::shared_ptr<const Trail> trail;

  /// Whether it has lately been corrected by a source that is not dense.
  bool is_held() const { return unheld_metres < model::kHeldMetres; }
  Guess guess() const { return {prior.pose(), pose.mean, anchor}; }
  double present_weight() const;
  double weight() const;
  double weight_with_look_alikes() const { return weight() + std::log1p(look_alikes); }

  /// Along the odometry's path, which has `more_noise` than odometry does.
  void move(const Pose2& motion, const OdometryModel& odometry, const Eigen::Matrix3d& more_noise);
  /// By a source's latest view, in place of the one before.
  void weigh(std::size_t source, const View& view, const Support& support);
  /// For a view with a novelty. Returns what its prior has taken.
  std::optional<PoseFix> keep(std::size_t source, const View& view, const OdometryModel& odometry);
  /// Gives the prior the pose that a measurement has led to, and the odometry's errors that this implies.
  void correct(const GaussianPose& posterior);
  /// Sets `pose` from the prior and the matches.
  void refresh();
  void extend_trail(Trail next);
};

/// Of the poses that a Gaussian stands for, in square metres times radians. It is never smaller than one place.
double log_volume(const GaussianPose& pose);
double log_density(const GaussianPose& prior, const Pose2& pose);
bool is_same_place(const Pose2& a, const Pose2& b);

inline double log_sum(double a, double b) {
  return std::isinf(std::min(a, b)) ? std::max(a, b) : std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}
/// Stably, the heaviest first.
void sort_by_weight(std::vector<Hypothesis>& hypotheses);

}  // namespace cairn::fusion
