#pragma once

#include "engine/fusion/belief.hpp"
#include "engine/fusion/hypothesis.hpp"
#include "engine/fusion/reliability.hpp"

namespace cairn::fusion {

/// The places where the robot may be, and "somewhere else" beside them. It adds up the sources' evidence for each.
/// docs/architecture.md has the model. hypotheses.cpp weighs them, and births.cpp makes new ones.
class Hypotheses {
 public:
  /// It starts with no place at all, and the robot could be anywhere. `odometry` is read as it is at each call.
  explicit Hypotheses(const OdometryModel& odometry) : odometry_(&odometry) {}

  /// It must outlive this.
  void add_source(Source& source);
  void remove_source(const Source& source);

  /// Starts from a prior belief, which may have no places. A guess at the pose may well be wrong, unlike a region or a
  /// compass.
  void reset(const Proposals& prior, const Pose2& T_odom_robot, bool is_guess);
  /// Starts from one pose, which has this probability of being wrong.
  void start_at(const GaussianPose& pose, double wrong, const Stamp& stamp);
  /// For a source that cannot follow single poses: its belief replaces the hypotheses that no other source holds, with
  /// this evidence for them all.
  void adopt(const Proposals& belief, double log_ratio, const Pose2& T_odom_robot);

  /// Carries them along the odometry's path, in steps short enough for its errors to apply at once.
  void follow(const Pose2& T_odom_robot);
  /// The path's latest motion has this covariance in the robot's frame, beyond that of odometry.
  void add_motion_noise(const Eigen::Matrix3d& noise) { motion_noise_ += noise; }
  /// Weighs them by the new views that sources have made of one measurement, and takes up what those propose. Returns
  /// whether the views have jumped, so that a kidnap is now worth considering.
  bool update(const std::vector<Source*>& sources, std::int64_t sample = 0);

  bool empty() const { return hypotheses_.empty(); }
  /// The most probable, except that a place which was certain stays the guess until others on the map are far ahead.
  const Hypothesis& best() const { return hypotheses_.front(); }
  /// Whether a pose has been given or found since the last reset. Until then the best guess is only the least bad.
  bool has_had_a_place() const { return established_.has_value(); }
  /// Carried on by odometry from the latest view.
  Belief belief(const Pose2& T_odom_robot) const;
  bool is_set_aside(const Source& source) const { return reliability_.is_set_aside(index_of(source)); }

 private:
  struct Channel {
    Source* source;
    double by_chance = 0;         ///< What its latest view adds to `elsewhere_`.
    double unchecked_change = 0;  ///< In the best guess's evidence, since the others were last weighed.

    void drop_view() { *this = {source, 0, HUGE_VAL}; }
  };

  /// What the measurement in hand has shown.
  struct Turn {
    Trail taken;  ///< The start of a trail's entry for it.
    std::optional<Hypothesis> before;
    double kidnap_log_odds;

    bool has_jumped() const;
    bool may_be_kidnapped() const { return kidnap_log_odds > std::log(model::kKidnap); }
  };

  // hypotheses.cpp
  std::size_t index_of(const Source& source) const;
  void move(const Pose2& motion, const Pose2& T_odom_robot);
  void allow_kidnap(double log_odds);
  void drop_view(std::size_t source);
  void pool_look_alikes();
  void take_step(const View& view, const Turn& turn);
  void take_landmarks(const std::vector<Source*>& sources, std::size_t count, Turn& turn);
  void take_view(std::size_t source, const Turn& turn);
  bool weigh(std::size_t source, const View& view, bool has_jumped);
  void learn(std::size_t source);
  void keep(std::size_t source, const View& view, const Turn& turn);
  void prune(const View& view, std::size_t source);
  void choose_best();
  void reckon_from_best();
  double elsewhere() const;
  double total_weight() const;
  double probability_of_best() const;

  // births.cpp
  Hypothesis fresh(const GaussianPose& pose, double past, std::size_t odometry_kind = OdometryModel::kLearnt);
  void add_modes(const Proposals& belief, double weight);
  std::vector<Hypothesis> born(std::size_t source, const std::vector<Guess>& guesses);
  std::size_t insert(Hypothesis newcomer, bool joins_kin = true);
  void add_slips(std::size_t source, const View& view, const Turn& turn);
  void add_alternatives();
  Search search_wanted(const Turn& turn) const;
  void add_proposals(std::size_t source, const Proposals& proposals);
  bool needs_vetting(const Hypothesis& hypothesis) const;
  bool is_vetting_due() const;
  void vet_leader(std::size_t source, const Search& search);
  void add_finds(std::size_t source, const Proposals& proposals);

  const OdometryModel* odometry_;
  std::vector<Channel> channels_;
  Reliability reliability_;
  std::vector<Hypothesis> hypotheses_;  ///< The best guess first.
  /// The last place that was certain, carried on by odometry alone, with the weight of the maps being no guide since.
  std::vector<Hypothesis> reckoned_;
  Pose2 T_odom_robot_;                                      ///< Which their poses are for.
  Eigen::Matrix3d motion_noise_ = Eigen::Matrix3d::Zero();  ///< Since then.
  double elsewhere_ = 0;              ///< The past weight of being off the map, or on it in a place that is not known.
  double anywhere_ = 0;               ///< The part of that which is spread evenly over the map.
  bool has_own_look_alikes_ = false;  ///< Whether a search has set them since they were pooled.
  double pooled_look_alikes_ = 0;
  double unvaried_metres_ = 0;               ///< Since other kinds of odometry were last tried.
  double unmarked_metres_ = 0;               ///< Since the last landmark.
  std::optional<std::int64_t> established_;  ///< The place that was last all but certain.
  double unvetted_metres_ = HUGE_VAL;        ///< Since a vetting that found too many rivals.
  bool is_from_belief_ = false;              ///< The places were adopted, with evidence that no rival could be given.
  std::int64_t next_id_ = 0, next_serial_ = 1;
};

}  // namespace cairn::fusion
