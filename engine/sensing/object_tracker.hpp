#pragma once

#include <deque>

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"

namespace cairn {

/// How far a drive has come, in all its driving and all its turning. Odometry's error grows with both.
struct Odometer {
  double metres = 0, radians = 0;

  void add(const Pose2& motion) { *this = {metres + motion.length(), radians + std::abs(motion.yaw)}; }
};

/// An object that stood still while the robot passed, fused from its detections.
struct Sighting {
  Object object;             ///< In the frame of the poses that the tracker was given.
  double sigma;              ///< Metres.
  double reliability;        ///< The chance that a mapper would have taken it for an object too.
  Odometer when;             ///< At the closest approach.
  double scatter = 0;        ///< Metres: the measured standard deviation of its class's detections, near the robot.
  bool is_confirmed = true;  ///< By enough detections.
  bool is_counted = false;   ///< It has been returned as finished before.
};

/// What one frame of detections has led to, in the odometry's frame.
struct SeenObjects {
  Odometer now;
  std::vector<Sighting> arrived;   ///< Those that have just been detected enough to count.
  std::vector<Sighting> finished;  ///< Those that have now been seen as well as they will be.
  std::vector<Sighting> in_view;   ///< All that the frame shows and that stand still, the nearest first.
  /// Of the robot having been carried off. That needs no map: the objects around it are then suddenly others.
  double kidnap_log_odds = 0;
  /// When they are the same, but have all shifted: the motion of the robot that the odometry has missed.
  std::optional<GaussianPose> slip;
};

/// Builds the robot's own object map from detections in successive frames.
class ObjectTracker {
 public:
  explicit ObjectTracker(const ObjectOptions& options) : options_(options), gate_(options.gate) {}

  /// Returns the objects that have now been seen as well as they will be. Each is returned once.
  std::vector<Sighting> add(const Detections& detections, const Pose2& T_frame_robot, const Odometer& now);
  /// The same for a robot that is localizing, whose poses are only its odometry's. The tracks move with the scene, so
  /// that drift does not smear them, and an object is returned again once the robot has stayed near it for long.
  SeenObjects follow(const Detections& detections, const Pose2& T_odom_robot, const Odometer& now);
  /// Narrows the gate for objects that stand so many metres apart.
  void suit_spacing(double metres) { gate_ = std::min(options_.gate, metres / 2); }
  void forget() { tracks_.clear(); }
  /// Returns the rest, at the end of a drive.
  std::vector<Sighting> finish();

 private:
  struct Track {
    Object fused;
    Point2 first, recent;  ///< Means over its first few detections, and over its latest few.
    double weight = 0;
    int detections = 0, missed_frames = 0, frames = 0;
    double closest_range = HUGE_VAL, range = HUGE_VAL, furthest_range = 0;
    Odometer at_closest, last_seen, at_report;
    bool moves = false, reported = false;
  };

  /// For each of a frame's objects, its track or null.
  std::vector<Track*> pair_up(const std::vector<Object>& seen);
  std::optional<Point2> find_slip(const std::vector<Object>& seen, const std::vector<Track*>& tracks) const;
  void move_tracks(const Pose2& motion);
  void take_frame(const Detections& detections, const std::vector<Object>& seen, const std::vector<Track*>& tracks,
                  const Odometer& now);
  void absorb(Track& track, const Object& seen, double range, const Odometer& now);
  std::vector<Sighting> finished(const Odometer& now);
  Sighting sighting_of(const Track& track) const;
  double kidnap_evidence() const;
  void report(Track& track, std::vector<Sighting>& sightings) const;
  double sigma_at(double range) const;

  ObjectOptions options_;
  double gate_;
  std::map<std::string, double> median_errors_;  ///< Of each class's detections from their tracks, near the robot.
  std::deque<Pose2> recent_poses_;               ///< For the last few frames.
  std::vector<Track> tracks_;
};

/// One object for each group of sightings of a class within `radius`, as from passing the same place twice.
ObjectMap merge_sightings(const std::vector<Sighting>& sightings, double radius);

}  // namespace cairn
