// What fusion asks of a kind of map. Poses are in the map frame, and ratios are natural logs.
#pragma once

#include <optional>
#include <vector>

#include "engine/estimate.hpp"
#include "engine/geometry/gaussian_pose.hpp"

namespace cairn::fusion {

/// A source's latest measurement. Its evidence takes the place of the one before, so the same view never counts twice.
struct View {
  Pose2 T_odom_robot;    ///< Where on the odometry's path it was measured.
  bool locates = false;  ///< Whether its supports have a match.
  /// Set when the robot has moved on from the last view that was kept: the share of this one that was not in that.
  /// So much of its evidence is kept for good.
  std::optional<double> novelty;
  /// Set when it shows that the robot is still where it was at this point of the path, whatever the odometry says.
  std::optional<Pose2> stalled_at{};
};

/// Where a hypothesis expects the robot to have been for the view.
struct Guess {
  GaussianPose prior;
  Pose2 start;  ///< For a local search.
};

struct Match {
  GaussianPose pose;  ///< The prior and the view together.
  /// The view alone, as a factor. Its information is singular where a direction is unobserved.
  Pose2 alone;
  Eigen::Matrix3d information;
};

struct Support {
  double log_ratio = 0;  ///< The view's likelihood at this place, against that in a place which the map does not show.
  std::optional<Match> match;
};

struct Proposal {
  GaussianPose spread;
  Pose2 peak;
  double share;  ///< Of the source's own belief.
};

struct Proposals {
  std::vector<Proposal> places;  ///< The likeliest first.
  double left_out = 0;           ///< The share of the source's belief in places that did not make the list.
  double log_density = 0;        ///< Of a uniform belief over its map, for each square metre and radian.
};

/// How much of the map is worth searching for places that are not being followed.
enum class Search { nowhere, in_turn, everywhere };

/// A way in which a source could mislead about every hypothesis alike.
struct Doubt {
  double probability = 0;
  Reason reason = Reason::none;
  double metres = 0;  ///< The standard deviation of its map, which no number of views reduces.
};

/// One kind of map, with the measurements that it explains. It sees no other source, never changes the graph and never
/// sets a state. Each has a method of its own to take a measurement, which becomes its view.
class Source {
 public:
  virtual ~Source() = default;

  /// Nothing before the first measurement.
  virtual std::optional<View> view() const = 0;
  virtual Support explain(const Guess& guess) const = 0;
  /// The same for many at once, for a source that can share the work out.
  virtual std::vector<Support> explain_all(const std::vector<Guess>& guesses) const {
    std::vector<Support> supports;
    supports.reserve(guesses.size());
    for (const Guess& guess : guesses) supports.push_back(explain(guess));
    return supports;
  }
  /// The share of the view that contradicts the one before, and is not what the map has for a robot at this pose.
  virtual double share_changed(const Pose2& /*T_map_robot*/) const { return 0; }
  /// Places worth following, or nothing if it has no news of them.
  virtual std::optional<Proposals> propose(Search search) = 0;
  /// For its slow variables, such as how well the map fits: the best guess for a view that is kept.
  virtual void learn(const Pose2& T_map_robot, double probability) = 0;
  virtual Doubt doubt() const { return {}; }
};

}  // namespace cairn::fusion
