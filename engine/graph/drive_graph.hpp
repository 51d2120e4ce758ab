#pragma once

#include <deque>
#include <optional>

#include "engine/graph/factor_graph.hpp"
#include "engine/odometry/drive_state.hpp"
#include "engine/odometry/stretch.hpp"

namespace cairn {

/// The factor graph of a drive: a window of keyframes in the map frame, joined by odometry
/// whose errors it learns. Its owner adds a keyframe, puts factors on it, and solves.
class DriveGraph {
 public:
  struct Keyframe {
    VariableId pose;
    Pose2 T_odom_robot;   ///< On the path of corrected motions.
    std::int64_t sample;  ///< How many motions there had been.
    bool joined;          ///< To the keyframe before it.
  };

  static constexpr std::size_t kUsualWindow = 8;  ///< Keyframes.

  DriveGraph(const OdometryOptions& options, bool keep_history, std::size_t window = kUsualWindow);

  /// Takes a raw motion, and returns it corrected for the errors learnt so far.
  Pose2 move(const Pose2& raw);
  /// Takes a motion that is not the odometry's, and so says nothing of its errors. It breaks the chain.
  void move_exactly(const Pose2& motion);
  std::int64_t samples() const { return samples_; }
  /// Whether a keyframe can still be put at that sample, or at one that is about as good.
  bool reaches(std::int64_t sample) const { return samples_ - sample <= static_cast<std::int64_t>(kMaxRecentMotions); }

  /// Adds a keyframe for the present, or for that many motions ago. Returns the latest if the robot had not moved on
  /// from it by then. A long way from the latest is bridged with more.
  VariableId add_keyframe(const Pose2& T_map_robot_guess, std::size_t motions_ago = 0);
  /// Where that keyframe would be, on the path of corrected motions.
  Pose2 keyframe_on_path(std::size_t motions_ago) const;
  /// A variable that leaves the window with the latest keyframe.
  VariableId add_landmark(const Point2& guess);
  void add(Factor factor) { graph_.add(std::move(factor)); }
  /// Briefly: it starts close, and is solved again at the next keyframe.
  void solve();

  /// The next keyframe starts afresh, as after a kidnap. What was learnt of the odometry stays.
  void break_chain();

  bool has_pose() const { return !window_.empty(); }
  /// The latest keyframe, carried forward to the present. It needs `has_pose`.
  GaussianPose pose() const;
  VariableId latest_keyframe() const { return window_.back().front(); }

  const OdometryErrors& errors() const { return errors_; }
  const ErrorVector& variances() const { return variances_; }
  /// As found by other means than its own factors. It breaks the chain.
  void set_errors(const OdometryErrors& errors);
  /// For the motions to come. It also sets how fast the errors wander.
  void set_noise(const OdometryOptions& noise) { noise_ = noise; }
  const OdometryOptions& noise() const { return noise_; }

  const FactorGraph& factors() const { return graph_; }
  /// Every keyframe so far, if the history is kept.
  const std::vector<Keyframe>& history() const { return history_; }

 private:
  struct Motion {
    Pose2 raw, corrected;
  };

  static constexpr std::size_t kMaxRecentMotions = 20000;

  void start_errors();
  void append(const Pose2& raw, const Pose2& motion);
  VariableId close_stretch(const Pose2& T_map_robot_guess, const Pose2& T_odom_robot, std::int64_t sample);
  void leave_window();

  OdometryOptions options_, noise_;
  bool keep_history_;
  std::size_t window_keyframes_;
  std::int64_t samples_ = 0;
  FactorGraph graph_;
  std::deque<std::vector<VariableId>> window_;  ///< Each keyframe's pose, then what leaves with it.
  std::vector<Keyframe> history_;
  VariableId errors_id_ = 0;
  OdometryErrors errors_{};
  ErrorVector variances_;
  double errors_age_ = 0;  ///< Metres.
  Pose2 T_odom_robot_;
  GaussianPose latest_;
  Stretch since_keyframe_;
  /// The same stretch again: its latest motions, which a late keyframe can come between, and all before them.
  std::deque<Motion> recent_;
  Stretch before_recent_;
};

}  // namespace cairn
