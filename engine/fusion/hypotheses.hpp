#pragma once

#include "engine/fusion/belief.hpp"
#include "engine/fusion/hypothesis.hpp"
#include "engine/options.hpp"

namespace cairn::fusion {

/// The places where the robot may be, and "somewhere else" beside them. It adds up the sources' evidence for each.
/// docs/architecture.md has the model.
class Hypotheses {
 public:
  /// The sources must outlive it, and only one of them may locate. It starts as after `reset`.
  Hypotheses(std::vector<Source*> sources, const OdometryOptions& noise, const Proposals& prior);

  /// Starts from a prior belief. A guess at the pose may well be wrong, unlike a region or a compass.
  void reset(const Proposals& prior, const Pose2& T_odom_robot, bool is_guess);
  /// For a source that cannot follow single poses: its belief replaces the hypotheses, with this evidence for them all.
  void adopt(const Proposals& belief, double log_ratio, const Pose2& T_odom_robot);
  /// Weighs them by the source's latest view, and takes up what it proposes.
  void update(Source& source);
  /// For a sure sign of a kidnap. The place that the robot was in keeps no head start on any other.
  void suspect_kidnap();
  /// Gives the best guess a better pose of the same place, for the latest view.
  void steer(const GaussianPose& pose);
  void set_noise(const OdometryOptions& noise) { noise_ = noise; }

  /// The most probable, except that a place which was certain stays the guess until others on the map are far ahead.
  const Hypothesis& best() const { return hypotheses_.front(); }
  /// Carried on by odometry from the latest view.
  Belief belief(const Pose2& T_odom_robot) const;
  GaussianPose best_pose(const Pose2& T_odom_robot) const { return best().pose * motion_to(T_odom_robot); }

 private:
  /// From the latest view.
  GaussianPose motion_to(const Pose2& T_odom_robot) const;
  void replace_with(const Proposals& belief, double weight, const Pose2& T_odom_robot);
  void allow_kidnap(double log_odds);
  bool weigh(std::size_t source, const View& view, bool has_jumped);
  Hypothesis born(std::size_t source, const Guess& guess, const Support& support, double past);
  std::size_t insert(Hypothesis newcomer);
  void add_slips(std::size_t source, const View& view, const Hypothesis& before, double jump);
  void add_proposals(std::size_t source, const Proposals& proposals);
  Search search_wanted(std::optional<double> evidence_before) const;
  void prune();
  void choose_best();
  void keep(std::size_t source, const View& view);
  double elsewhere() const;
  double total_weight() const;

  std::vector<Source*> sources_;
  OdometryOptions noise_;
  std::vector<Hypothesis> hypotheses_;  ///< The best guess first.
  Pose2 T_odom_robot_;                  ///< Of the latest view, which their poses are for.
  double elsewhere_ = 0;           ///< The past weight of being off the map, or on it in a place that is not known.
  double anywhere_ = 0;            ///< The part of that which is spread evenly over the map.
  std::vector<double> by_chance_;  ///< What each source's latest view adds to `elsewhere_`.
  double unchecked_change_ = 0;    ///< In the best guess's evidence, since the others were last weighed.
  std::optional<std::int64_t> established_;  ///< The hypothesis that was last all but certain.
  std::int64_t next_id_ = 0;
};

}  // namespace cairn::fusion
