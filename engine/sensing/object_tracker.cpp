#include "engine/sensing/object_tracker.hpp"

#include <algorithm>
#include <tuple>

#include "engine/method_constants.hpp"
#include "engine/sensing/object_index.hpp"
#include "engine/sensing/scene_motion.hpp"

namespace cairn {
namespace {

constexpr double kSharpRange = 20;  // Metres, beyond which detections get worse in proportion.
constexpr double kReliableRange = 35;
constexpr int kAveragedFrames = 3;
/// A track is over once it has gone unseen for this many frames, and is forgotten after this many or this far.
constexpr int kFramesToReport = 8;
constexpr int kFramesToForget = 100;
constexpr double kMetresToForget = 30;
/// A kidnap is judged over so many frames, since in one a detector may miss or invent anything.
constexpr int kJumpFrames = 3;
constexpr int kEnoughDetections = 100;  // For a robot that stands still.

void move_towards(Point2& mean, const Object& seen, double share) {
  mean = {mean.x + share * (seen.x - mean.x), mean.y + share * (seen.y - mean.y)};
}

void blend(Object& mean, const Object& seen, double share) {
  mean.x += share * (seen.x - mean.x);
  mean.y += share * (seen.y - mean.y);
  mean.z += share * (seen.z - mean.z);
  if (seen.size) mean.size = mean.size ? *mean.size + share * (*seen.size - *mean.size) : seen.size;
  // Detectors confuse an object's front with its back.
  if (seen.yaw)
    mean.yaw = mean.yaw ? wrap_angle(*mean.yaw + share * std::remainder(*seen.yaw - *mean.yaw, M_PI)) : seen.yaw;
}

void transform(const Pose2& T_new_old, Object& object) {
  const Pose2 pose = T_new_old * Pose2{object.x, object.y, object.yaw.value_or(0)};
  object.x = pose.x;
  object.y = pose.y;
  if (object.yaw) object.yaw = pose.yaw;
}

std::vector<Object> transformed(const Pose2& T_new_old, std::vector<Object> objects) {
  for (Object& object : objects) transform(T_new_old, object);
  return objects;
}

}  // namespace

double ObjectTracker::sigma_at(double range) const {
  return options_.detection_noise * std::max(1.0, range / kSharpRange);
}

void ObjectTracker::absorb(Track& track, const Object& seen, double range, const Odometer& now) {
  if (track.detections >= kAveragedFrames && !track.moves) {
    constexpr double kStep = 1.02;
    const double error =
        std::hypot(seen.x - track.fused.x, seen.y - track.fused.y) * options_.detection_noise / sigma_at(range);
    double& median = median_errors_.try_emplace(seen.label, error + 0.01).first->second;
    median = std::max(1e-3, error > median ? median * kStep : median / kStep);
  }
  ++track.detections;
  track.missed_frames = 0;
  track.last_seen = now;
  track.range = range;
  track.furthest_range = std::max(track.furthest_range, range);
  if (track.detections <= kAveragedFrames) move_towards(track.first, seen, 1.0 / track.detections);
  move_towards(track.recent, seen, 1.0 / std::min(track.detections, kAveragedFrames));
  // A centroid wanders a little as the view goes round the object, and odometry drifts.
  track.moves |= std::hypot(track.recent.x - track.first.x, track.recent.y - track.first.y) > 2 * gate_;
  // Near views count most, also because odometry has drifted least between them.
  const double weight = 1 / (1 + std::pow(range / kSharpRange, 4));
  track.weight += weight;
  blend(track.fused, seen, weight / track.weight);
  if (range >= track.closest_range) return;
  track.closest_range = range;
  track.at_closest = now;
  track.fused.samples = seen.samples;
  if (std::cos(seen.yaw.value_or(0) - track.fused.yaw.value_or(0)) >= 0) return;
  for (Pose2& sample : track.fused.samples) sample = {-sample.x, -sample.y, sample.yaw};
}

void ObjectTracker::report(Track& track, std::vector<Sighting>& sightings) const {
  if (track.reported || track.moves || track.detections < options_.min_detections) return;
  track.reported = true;
  track.at_report = track.last_seen;
  // A detector sometimes splits an object, and the lesser part is then a brief track beside a long one.
  const auto outshines = [&](const Track& other) {
    return other.detections > 3 * track.detections && other.fused.label == track.fused.label &&
           std::hypot(other.fused.x - track.fused.x, other.fused.y - track.fused.y) < 2 * gate_;
  };
  if (std::any_of(tracks_.begin(), tracks_.end(), outshines)) return;
  sightings.push_back(sighting_of(track));
  sightings.back().is_counted = false;
}

Sighting ObjectTracker::sighting_of(const Track& track) const {
  constexpr double kMedianSigmas = 1.18;  // Of a distance in the plane.
  const double confirmed = std::min(1.0, static_cast<double>(track.detections) / options_.min_detections);
  const auto median = median_errors_.find(track.fused.label);
  return {track.fused,
          sigma_at(track.closest_range),
          confirmed / (1 + std::pow(track.closest_range / kReliableRange, 6)),
          track.at_closest,
          median != median_errors_.end() ? median->second / kMedianSigmas : gate_ / 8,
          confirmed == 1,
          track.reported};
}

std::vector<ObjectTracker::Track*> ObjectTracker::pair_up(const std::vector<Object>& seen) {
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    for (std::size_t t = 0; t < tracks_.size(); ++t) {
      const double squared =
          std::pow(tracks_[t].recent.x - seen[i].x, 2) + std::pow(tracks_[t].recent.y - seen[i].y, 2);
      if (squared < gate_ * gate_ && tracks_[t].fused.label == seen[i].label) pairs.emplace_back(squared, i, t);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  std::vector<Track*> tracks(seen.size());
  std::vector<bool> taken(tracks_.size());
  for (const auto& [squared, i, t] : pairs) {
    if (tracks[i] != nullptr || taken[t]) continue;
    tracks[i] = &tracks_[t];
    taken[t] = true;
  }
  return tracks;
}

void ObjectTracker::take_frame(const Detections& detections, const std::vector<Object>& seen,
                               const std::vector<Track*>& tracks, const Odometer& now) {
  const auto range_of = [&](std::size_t i) { return std::hypot(detections.objects[i].x, detections.objects[i].y); };
  for (Track& track : tracks_) {
    ++track.missed_frames;
    ++track.frames;
  }
  for (std::size_t i = 0; i < seen.size(); ++i) {
    if (tracks[i] != nullptr) absorb(*tracks[i], seen[i], range_of(i), now);
  }
  for (std::size_t i = 0; i < seen.size(); ++i) {
    if (tracks[i] != nullptr) continue;
    Track& track = tracks_.emplace_back();
    track.fused = seen[i];
    absorb(track, seen[i], range_of(i), now);
  }
}

std::vector<Sighting> ObjectTracker::add(const Detections& detections, const Pose2& T_frame_robot,
                                         const Odometer& now) {
  const std::vector<Object> seen = transformed(T_frame_robot, detections.objects);
  take_frame(detections, seen, pair_up(seen), now);
  return finished(now);
}

void ObjectTracker::move_tracks(const Pose2& motion) {
  for (Track& track : tracks_) {
    track.first = motion * track.first;
    track.recent = motion * track.recent;
    transform(motion, track.fused);
  }
}

std::optional<Point2> ObjectTracker::find_slip(const std::vector<Object>& seen,
                                               const std::vector<Track*>& tracks) const {
  constexpr std::size_t kMostCompared = 32;
  std::vector<Object> steady;
  std::size_t paired = 0;
  for (const Track& track : tracks_) {
    if (track.missed_frames > 0 || track.moves || track.detections < kAveragedFrames || steady.size() == kMostCompared)
      continue;
    steady.push_back({track.fused.label, track.recent.x, track.recent.y, 0, {}, {}});
    const auto partner = std::find(tracks.begin(), tracks.end(), &track);
    const Object* object = partner == tracks.end() ? nullptr : &seen[partner - tracks.begin()];
    paired += static_cast<std::size_t>(object != nullptr &&
                                       std::hypot(object->x - track.recent.x, object->y - track.recent.y) < gate_ / 2);
  }
  return 3 * paired < steady.size() ? common_shift(steady, seen, gate_ / 2, 2 * gate_) : std::nullopt;
}

/// In nats, from the last few frames. Something that hides the view takes objects away, and brings no new ones.
double ObjectTracker::kidnap_evidence() const {
  int gone = 0;
  int come = 0;
  int stayed = 0;
  double range = 0;
  for (const Track& track : tracks_) {
    const bool is_steady =
        3 * track.detections > 2 * (track.frames + 1 - track.missed_frames) && track.detections >= kAveragedFrames;
    if (track.frames < kJumpFrames) {
      come += static_cast<int>(track.detections >= kJumpFrames - 1);
    } else if (track.missed_frames < kJumpFrames) {
      stayed += static_cast<int>(track.detections >= kAveragedFrames);
    } else if (is_steady && track.missed_frames <= kJumpFrames + 1) {
      ++gone;
      range += track.range;
    }
  }
  // After more motion, as when the detector has paused, the view may well have changed.
  if (gone == 0 || !is_near(recent_poses_.front(), recent_poses_.back(), range / gone / 2, 1)) return 0;
  const int replaced = std::min(gone, come);
  return model::kReplacedNats * (replaced + std::min(replaced, std::abs(gone - come)) / 2.0) -
         model::kStayedNats * stayed;
}

SeenObjects ObjectTracker::follow(const Detections& detections, const Pose2& T_odom_robot, const Odometer& now) {
  SeenObjects result{now, {}, {}, {}, 0, std::nullopt};
  const std::vector<Object> seen = transformed(T_odom_robot, detections.objects);
  std::vector<Track*> tracks = pair_up(seen);
  if (const std::optional<Point2> shift = find_slip(seen, tracks)) {
    move_tracks({shift->x, shift->y, 0});
    tracks = pair_up(seen);
    result.slip = {between(T_odom_robot, Pose2{-shift->x, -shift->y, 0} * T_odom_robot),
                   round_covariance(gate_ / 4, 0.02)};
  }
  std::vector<PointShift> shifts;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    if (tracks[i] == nullptr || tracks[i]->moves || tracks[i]->detections < 2) continue;
    shifts.push_back(
        {{tracks[i]->fused.x, tracks[i]->fused.y}, {seen[i].x, seen[i].y}, std::pow(sigma_at(tracks[i]->range), -2)});
  }
  move_tracks(common_motion(shifts));
  take_frame(detections, seen, tracks, now);

  recent_poses_.push_back(T_odom_robot);
  if (recent_poses_.size() > kJumpFrames + 1) recent_poses_.pop_front();
  const double log_odds = std::log(model::kUnseenKidnap) + std::max(0.0, kidnap_evidence());
  result.kidnap_log_odds = std::min(log_odds, std::log(model::kObjectJumpOdds));
  // What was tracked before would vouch for the old place.
  const auto is_of_before = [&](const Track& track) {
    return log_odds > std::log(model::kKidnap) && track.missed_frames >= kJumpFrames;
  };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), is_of_before), tracks_.end());

  result.finished = finished(now);
  std::vector<const Track*> in_view;
  for (Track& track : tracks_) {
    if (track.missed_frames > 1 || track.moves) continue;
    in_view.push_back(&track);
    if (track.detections == options_.min_detections && track.missed_frames == 0)
      result.arrived.push_back(sighting_of(track));
    const bool has_lingered =
        now.metres - track.at_report.metres > 2 * track.furthest_range || now.radians - track.at_report.radians > M_PI;
    if (!track.reported || !has_lingered) continue;
    track.at_report = now;
    result.finished.push_back(sighting_of(track));
  }
  std::stable_sort(in_view.begin(), in_view.end(), [](const Track* a, const Track* b) { return a->range < b->range; });
  for (const Track* track : in_view) result.in_view.push_back(sighting_of(*track));
  return result;
}

std::vector<Sighting> ObjectTracker::finished(const Odometer& now) {
  std::vector<Sighting> sightings;
  for (Track& track : tracks_) {
    const bool passed = track.range > track.closest_range + 2 * gate_;
    if (passed || track.missed_frames >= kFramesToReport || track.detections >= kEnoughDetections)
      report(track, sightings);
  }
  // One that never became an object goes soon, or the trail of a passing car would later add up to one.
  const auto is_over = [&](const Track& track) {
    return track.missed_frames > (track.reported ? kFramesToForget : kFramesToReport) ||
           (track.reported && now.metres - track.last_seen.metres > kMetresToForget);
  };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), is_over), tracks_.end());
  return sightings;
}

std::vector<Sighting> ObjectTracker::finish() {
  std::vector<Sighting> sightings;
  for (Track& track : tracks_) report(track, sightings);
  return sightings;
}

ObjectMap merge_sightings(const std::vector<Sighting>& sightings, double radius) {
  std::vector<Sighting> sharpest_first = sightings;
  std::stable_sort(sharpest_first.begin(), sharpest_first.end(),
                   [](const Sighting& a, const Sighting& b) { return a.sigma < b.sigma; });
  ObjectMap all;
  for (const Sighting& sighting : sharpest_first) all.objects.push_back(sighting.object);
  const ObjectIndex index(all);
  ObjectMap merged;
  std::vector<bool> taken(sightings.size());
  std::vector<ObjectIndex::Neighbour> near;
  for (std::size_t i = 0; i < taken.size(); ++i) {
    if (taken[i]) continue;
    Object& mean = merged.objects.emplace_back(all.objects[i]);
    index.find(index.class_of(mean.label), {mean.x, mean.y}, radius, near);
    double total = 0;
    for (const auto [other, squared_distance] : near) {
      if (taken[other]) continue;
      taken[other] = true;
      const double weight = std::pow(sharpest_first[other].sigma, -2);
      blend(mean, all.objects[other], weight / (total += weight));
    }
  }
  return merged;
}

}  // namespace cairn
