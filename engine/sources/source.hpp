// What fusion asks of a kind of map. Poses are in the map frame, and ratios are natural logs unless they say otherwise.
#pragma once

#include <any>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/estimate.hpp"
#include "engine/geometry/spatial_pose.hpp"
#include "engine/graph/factor.hpp"
#include "engine/method_constants.hpp"
#include "engine/prior.hpp"

namespace cairn::fusion {

/// Something that a sensor has measured. Every source is offered it, and takes the kinds that it knows.
struct Measurement {
  double time;
  Pose2 T_odom_robot;  ///< Where on the odometry's path the robot was.
  std::any content;    ///< A pointer to it, which is good for the call alone.

  /// Null if it is of another kind.
  template <class Kind>
  const Kind* as() const {
    const auto* pointer = std::any_cast<const Kind*>(&content);
    return pointer != nullptr ? *pointer : nullptr;
  }
};

/// A source's latest measurement. Its evidence takes the place of the one before, so the same view never counts twice.
struct View {
  Pose2 T_odom_robot;
  /// Whether it has so much detail, as a scan does, that its match is the best fit and hardly depends on the prior.
  /// Otherwise its ratio is the mean over the prior.
  bool is_dense = false;
  /// Set when the robot has moved on from the last view that was kept: the share of this one that was not in that.
  /// So much of its evidence is kept for good.
  std::optional<double> novelty;
  double match_share = 1;  ///< How much of its match is then kept.
  /// How many landmarks have just been seen as well as they will be. Each counts once, through `associate`.
  std::size_t landmarks = 0;

  /// Set when it shows that the robot is still where it was at this point of the path, whatever the odometry says.
  std::optional<Pose2> stalled_at{};
  /// Set when it shows that the robot may have made this further motion, which the odometry missed.
  std::optional<GaussianPose> slip{};
  /// Set when it has measured the robot's motion since the view before, better than the odometry does.
  std::optional<GaussianPose> step{};
};

/// Null for a pose that has no height, as only a 3D source gives one.
using Anchor = std::shared_ptr<const SpatialAnchor>;

/// Metres by which the first is above the second, or 0 if either has no height.
inline double rise_between(const SpatialAnchor* a, const SpatialAnchor* b) {
  return a == nullptr || b == nullptr ? 0 : a->T_map_robot(2, 3) - b->at(a->T_odom_robot)(2, 3);
}
inline bool is_one_storey(const SpatialAnchor* a, const SpatialAnchor* b) {
  return std::abs(rise_between(a, b)) < model::kStoreyMetres;
}

/// Where a hypothesis expects the robot to have been for the view.
struct Guess {
  GaussianPose prior;
  Pose2 start;  ///< For a local search.
  Anchor anchor{};
};

struct Match {
  GaussianPose pose;  ///< The prior and the view together.
  PoseFix alone;
  Anchor anchor{};
};

struct Support {
  double log_ratio = 0;  ///< The view's likelihood at this place, against that in a place which the map does not show.
  std::optional<Match> match;
  double look_alikes = 0;  ///< Other places within the prior that fit as well as the match.
};

/// What the back end may add to the graph for a measurement.
struct Factors {
  std::optional<Point2> landmark;  ///< The first guess of a variable for it, if they need one.
  std::function<std::vector<Factor>(VariableId robot, const Pose2& T_odom_robot, VariableId landmark)> make;
};

/// What a landmark may be, for a robot with some prior. Its ratios are not logs.
struct Association {
  struct Branch {
    double ratio;
    GaussianPose pose;
    Factors factors;
  };

  std::vector<Branch> branches;  ///< It is one of these things on the map,
  double unmapped = 1;           ///< or none. Only then may another source explain it.
  /// Of the branches against that. Where things stand in rows, they also match at the wrong place in the row.
  double most_odds = HUGE_VAL;
  bool is_too_vague = false;  ///< The prior is so wide that the landmark could be anything.

  double mapped() const {
    double sum = 0;
    for (const Branch& branch : branches) sum += branch.ratio;
    return sum;
  }
  /// For a landmark that has been counted before, and now only corrects the pose.
  void remove_evidence() {
    const double total = unmapped + mapped();
    for (Branch& branch : branches) branch.ratio /= total;
    unmapped /= total;
    most_odds = HUGE_VAL;
  }
};

/// A mode of the source's own belief.
struct Proposal {
  GaussianPose spread;
  Pose2 peak;
  double share;
};

/// A place that the source has judged by its past measurements as well as its view.
struct Find {
  GaussianPose pose;
  double log_ratio;
  double doubt;                   ///< That any place would have fitted so well, among the many that were tried.
  std::size_t odometry_kind = 0;  ///< That it fitted best with,
  double other_kinds = 1;         ///< and the odds of each other kind against that.
  Anchor anchor{};
};

struct Proposals {
  std::vector<Proposal> places;              ///< The likeliest first.
  double left_out = 0;                       ///< The share of the source's belief in places that did not make the list.
  double log_density = 0;                    ///< Of a uniform belief over its map, for each square metre and radian.
  std::vector<Find> finds{};                 ///< The likeliest first.
  double same_metres = 0, same_radians = 0;  ///< Within these, a find is a place that is already followed.
  double by_luck = 0;                        ///< The log ratio of the best find that is sure to be wrong.
};

/// What is worth searching for places that are not being followed.
struct Search {
  enum class Effort { nowhere, in_turn, everywhere };

  Effort effort = Effort::everywhere;
  double doubt = 1;  ///< The probability that the best guess is the wrong place, or 1 while it is unconfirmed.
  /// The log weight of a kidnap to anywhere. Past evidence counts for a new place only beyond what this gained
  /// meanwhile.
  double kidnap_weight = 0;
  std::optional<Prior::Position> region{};  ///< Where some source says that the robot is, whatever its heading.
  std::vector<Pose2> followed{};
  bool is_held_by_others = false;  ///< Whether a dense view fits those.
  bool may_be_kidnapped = false;   ///< Since the view before.
};

/// The other places that fit the latest view and those before it.
struct Rivals {
  struct Place {
    GaussianPose pose;
    double log_ratio;  ///< Of the views before the latest, there against at the best guess.
    Anchor anchor{};
  };

  std::vector<Place> places;
  bool are_all = true;  ///< False if the search had no room for more.
};

/// A way in which a source could mislead about every hypothesis alike.
struct Doubt {
  double probability = 0;
  Reason reason = Reason::none;
  double metres = 0;  ///< The standard deviation of its map, which no number of views reduces.
};

/// One kind of map, with the measurements that it explains. It sees no other source, never changes the graph and never
/// sets a state. docs/extending.md walks through one.
class Source {
 public:
  virtual ~Source() = default;

  /// Returns whether it has a new view.
  virtual bool observe(const Measurement& measurement) = 0;
  /// Nothing before the first, or after `forget`.
  virtual std::optional<View> view() const = 0;
  /// One for each guess.
  virtual std::vector<Support> explain(const std::vector<Guess>& guesses) const = 0;
  /// For its slow variables, such as how well the map fits: the best guess for a view that is kept or has landmarks.
  /// Returns the evidence that is new in them there, from which its reliability follows.
  virtual double learn(const Guess& best, double probability) = 0;
  /// The robot has been carried off, so what was measured before is of another place.
  virtual void forget(const Pose2& T_odom_robot) = 0;

  /// One for each prior.
  virtual std::vector<Association> associate(std::size_t /*landmark*/, const std::vector<GaussianPose>& priors) {
    return std::vector<Association>(priors.size());
  }
  /// Of a kidnap since the view before, by how much has changed at once.
  virtual double kidnap_log_odds(const Pose2& /*T_map_robot*/) const { return std::log(model::kUnseenKidnap); }
  /// Places worth following, or nothing if it has no news of them.
  virtual std::optional<Proposals> propose(const Search& /*search*/) { return std::nullopt; }
  /// A second look at all its map, with nothing taken for granted, for a source that keeps its recent views.
  virtual Rivals rivals_of(const GaussianPose& /*best*/, const SpatialAnchor* /*anchor*/) { return {}; }
  /// Whether it keeps no belief over its map, so that even the first place that it finds may have unknown rivals.
  virtual bool searches_each_view_alone() const { return false; }
  /// Set by a source that can confirm a place and cannot search for its rivals: as `Proposals::log_density`.
  virtual std::optional<double> unsearched_log_density() const { return std::nullopt; }
  virtual std::optional<Prior::Position> region() const { return std::nullopt; }
  virtual Doubt doubt() const { return {}; }
  /// The error, in metres, within which its map still tells one thing from the next.
  virtual double resolving_metres() const { return HUGE_VAL; }

  /// The user starts again, from this prior.
  virtual void reset(const Prior& /*prior*/, const Pose2& T_odom_robot) { forget(T_odom_robot); }
  /// After a DeviceError. Whatever it kept on the GPU is made again.
  virtual void move_to_cpu(const Pose2& /*T_odom_robot*/) {}
};

}  // namespace cairn::fusion
