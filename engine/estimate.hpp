#pragma once

#include <array>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "engine/geometry/pose2.hpp"

namespace cairn {

enum class State {
  searching,  ///< The pose is a best guess: the evidence is thin, or other places fit too.
  tracking,   ///< A planner may act on the pose: `error_bound` is within `trust.distance`.
  lost,       ///< It was tracking, and the pose stopped fitting.
};

constexpr std::string_view to_string(State state) {
  if (state == State::tracking) return "tracking";
  return state == State::lost ? "lost" : "searching";
}

/// Why the state is not `tracking`.
enum class Reason {
  none,
  little_evidence,
  no_fit,
  rival,
  unobserved_direction,
  vague,
  unconfirmed_mount,
  against_odometry,
  outdated,
  unconfirmed_clock,
};

constexpr std::string_view to_string(Reason reason) {
  constexpr std::array<std::string_view, 10> kTexts{
      "",
      "too little has been seen",
      "no map fits",
      "two places fit",
      "position along the corridor is unobserved",
      "the pose is too vague",
      "driving has yet to confirm the lidar mount",
      "the scans move against the odometry",
      "the localizer has fallen behind",
      "driving has yet to show whether the scans are late or on another clock"};
  return kTexts[static_cast<int>(reason)];
}

/// What a localizer can take its pose from.
enum class Source { floor, objects, pom, camera, fixes, cloud };

constexpr std::string_view to_string(Source source) {
  constexpr std::array<std::string_view, 6> kNames{"floor", "objects", "pom", "camera", "fixes", "cloud"};
  return kNames[static_cast<int>(source)];
}

/// Of (x, y, yaw) in the map frame, row by row.
using Covariance = std::array<double, 9>;

struct Hypothesis {
  Pose2 T_map_robot;
  double probability = 0;
};

/// What became of a scan's beams at a pose, as shares. The rest ended on something that the map lacks.
struct Fit {
  double on_wall = 0;
  double through_wall = 0;  ///< Clutter cannot cause these, so they tell a wrong pose from a crowded room.
  double recognized = 0;    ///< In an object map instead: the share of the recent objects that it has.
};

enum class DockState {
  searching,     ///< Too few scans so far, or none for too long.
  tracking,      ///< A controller may act on the pose.
  missing,       ///< The object is hidden, gone, or moved further than is searched.
  unobservable,  ///< What is in view could slide or turn without looking different.
  ambiguous,     ///< It fits as well in two poses, as by symmetry.
};

constexpr std::string_view to_string(DockState state) {
  constexpr std::array<std::string_view, 5> kNames{"searching", "tracking", "missing", "unobservable", "ambiguous"};
  return kNames[static_cast<int>(state)];
}

/// The robot against one taught object. The object's frame is the dock's, carried along with the object, so a taught
/// goal keeps its coordinates.
struct DockPose {
  std::string object;
  DockState state = DockState::searching;
  Pose2 T_object_robot;
  Covariance covariance{};
  Pose2 T_dock_object;  ///< How it has moved against the background.
  int inliers = 0;
};

struct Estimate {
  double time = 0;
  bool has_pose = true;  ///< A floor plan always gives a best guess; an object map gives none before its first fix.
  Pose2 T_map_robot;
  double z = 0;             ///< In a point map, or where an object map has heights.
  Covariance covariance{};  ///< Of this hypothesis alone.
  State state = State::searching;
  double probability = 0;           ///< This hypothesis's share of the belief.
  std::vector<Hypothesis> rivals;   ///< The most probable first.
  Fit fit;                          ///< Of the latest scan; zeros without a lidar.
  std::vector<DockPose> docks;      ///< Near a taught place, one for each of its objects.
  std::vector<Source> set_aside{};  ///< Those that disagree with the others, and have no part in the pose.
  /// Metres: the robot is further than this from the pose with a chance of at most `trust.risk`. It is infinite while
  /// the robot could be anywhere.
  double error_bound = std::numeric_limits<double>::infinity();
  Reason reason = Reason::little_evidence;
  /// In a point map: the robot is turned by its yaw, then its pitch, then its roll.
  double roll = 0, pitch = 0;
  Covariance vertical_covariance{};  ///< Likewise: of z, and of turns about the map's x and y.

  /// As x, y, z and a quaternion's x, y, z, w.
  std::array<double, 7> full_pose() const;
  /// Of x, y, z and turns about the map's x, y and z, row by row, as in ROS. It has no terms between the planar three
  /// and the others.
  std::array<double, 36> full_covariance() const;
};

struct StampedPose {
  double time;
  Pose2 T_map_robot;
  double z;
};

struct StampedFullPose {
  double time;
  std::array<double, 7> pose;  ///< As `Estimate::full_pose`.
};

}  // namespace cairn
