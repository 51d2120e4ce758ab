#include "engine/localizer/router.hpp"

#include <algorithm>

#include "engine/geometry/estimate_pose.hpp"
#include "engine/sensing/hough.hpp"

namespace cairn {
namespace {

/// Without a floor plan or a camera, the robot is taken to be a vehicle on a road or in a yard.
LocalizerOptions options_for(bool has_floor, const Maps& maps, LocalizerOptions options) {
  options.validate();
  if (has_floor || maps.camera) return options;
  if (!maps.objects) options.vehicle = options.pom.vehicle;
  const VehicleOptions& vehicle = options.vehicle;
  options.odometry.along_noise = options.odometry.across_noise = vehicle.position_noise;
  options.odometry.position_noise_per_turn = vehicle.position_noise_per_turn;
  options.odometry.heading_noise_per_metre = vehicle.heading_noise_per_metre;
  options.odometry.heading_noise_per_turn = vehicle.heading_noise_per_turn;
  options.odometry.heading_drift_sigma = vehicle.heading_drift_sigma;
  options.odometry.max_speed = vehicle.max_speed;
  options.trust.max_position_sigma = vehicle.max_position_sigma;
  return options;
}

}  // namespace

Router::Router(const FloorPlan* floor, const Maps& maps, const LocalizerOptions& given)
    : options_(options_for(floor != nullptr, maps, given)),
      device_(choose_device(given.device)),
      stream_(device_.device, given.threads),
      drive_(options_) {
  if (floor != nullptr) {
    floor->validate();
    floor_.emplace(stream_, *floor, options_);
  }
  if (maps.objects) {
    maps.objects->validate();
    drive_.objects.emplace(*maps.objects, options_);
  }
  if (maps.pom) {
    drive_.pom = std::make_unique<PomEstimator>(*maps.pom, options_, device_.device);
    drive_.backend.graph().set_window(options_.pom.window);
  }
  if (!maps.docks.empty()) drive_.docks = std::make_unique<DockHandover>(maps.docks, given, device_.device);
  if (maps.camera) drive_.camera = std::make_unique<CameraEstimator>(*maps.camera, options_, device_.device);
  // A camera with no map at all starts at the origin, as SLAM does.
  if (maps.camera && !maps.camera->map && !floor_ && !maps.objects && !maps.pom) drive_.backend.graph().anchor({});
  mark_objects_on_floor();
}

void Router::mark_objects_on_floor() {
  if (!floor_ || (!drive_.objects && !drive_.pom)) return;
  ObjectMarks marks;
  const ObjectOptions& noise = options_.objects;
  if (drive_.objects) {
    for (const Object& object : drive_.objects->map().map().objects)
      marks[object.label].push_back({{object.x, object.y}, std::hypot(noise.detection_noise, noise.map_noise), 1});
  }
  // A class that both maps have counts once, with the sharper of them.
  if (drive_.pom) marks.merge(drive_.pom->marks());
  floor_->source().search().set_marks(marks);
  drive_.tracker.report_promptly();
}

void Router::set_objects(const ObjectMap& map) {
  map.validate();
  if (drive_.objects) {
    drive_.objects->set_map(map);
  } else {
    drive_.objects.emplace(map, options_);
  }
  drive_.moved.clear();
  mark_objects_on_floor();
}

void Router::take_over_from(Router& previous) {
  const Estimate last = previous.estimate();
  const LocalizerStatistics statistics = previous.statistics();
  drive_ = std::move(previous.drive_);
  drive_.statistics = statistics;
  drive_.dissent.take_back(Source::floor);
  mark_objects_on_floor();
  if (floor_) start_floor_near(last);
}

void Router::move_to_cpu(const std::string& cause) {
  device_ = choose_device(DeviceRequest::cpu);
  device_.description += ", as the GPU failed";
  options_.device = DeviceRequest::cpu;
  stream_.move_to_cpu();
  if (floor_) floor_->source().rebuild_on_device(latest());
  if (drive_.docks) drive_.docks->move_to_cpu();
  if (drive_.camera) drive_.camera->restart(Device::cpu);
  drive_.dissent.say(gpu_failure_notice(cause));
}

/// A guess that the floor plan does not cover is no guess.
void Router::start_floor_near(const Estimate& guess) {
  try {
    const double sigma = std::max(Prior::kDefaultMetres, std::sqrt(guess.covariance[0] + guess.covariance[4]));
    floor_.value().reset(
        guess.state == State::tracking || others_hold() ? Prior::around(guess.T_map_robot, sigma) : Prior{}, latest());
  } catch (const InputError&) {
    floor_.value().reset({}, latest());
  }
}

void Router::relocalize(const Prior& prior) {
  drop_others();
  drive_.dissent.take_back(Source::floor);
  if (drive_.docks) drive_.docks->reset();
  if (drive_.objects) drive_.objects->reset(prior, latest());
  if (floor_) floor_->reset(prior, latest());
  if (const std::optional<GaussianPose> start = pose_of(prior); start && (drive_.pom || (drive_.camera && !floor_)))
    drive_.backend.graph().anchor(*start);
}

void Router::add_odometry(const Odometry& odometry) {
  DriveGraph& graph = drive_.backend.graph();
  ++drive_.statistics.odometry;
  if (std::isfinite(odometry.time)) drive_.time = odometry.time;
  if (const std::optional<Pose2> raw = drive_.gate.accept(odometry)) {
    const Pose2 motion = drive_.backend.move(odometry.time, *raw);
    drive_.odometer.add(motion);
    if (drive_.objects) drive_.objects->move(motion, graph);
    if (drive_.pom) drive_.pom->move(*raw, motion, graph);
    const std::optional<double> drift = floor_ ? floor_->move(*raw, latest()) : std::nullopt;
    if (others_hold()) {
      others_held_at_ = drive_.odometer.metres;
    } else if (floor_) {
      if (drift) drive_.backend.set_drift(*drift);
      // A map of objects needs a chain to prove itself on, even when there are no scans.
      if (floor_->is_blind() && !drive_.pom && !drive_.objects) drive_.backend.break_chain();
    }
  } else {
    ++drive_.statistics.rejected_odometry;
  }
  remember();
}

Beams Router::without_moved_objects(Beams beams, const Pose2& T_odom_robot) const {
  if (drive_.moved.empty()) return beams;
  const Beams in_map = transformed(estimate().T_map_robot * between(latest(), T_odom_robot), beams);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < beams.size(); ++i) {
    if (floor_.value().source().is_on_wall(in_map[i].end) || !drive_.moved.explains(in_map[i]))
      beams[kept++] = beams[i];
  }
  beams.resize(kept);
  return beams;
}

Beams Router::deskewed(const Scan& scan, double time, const Pose2& T_odom_robot) {
  const auto at = [&](double moment) { return drive_.backend.stamp(moment).T_odom_robot; };
  const double duration = scan.time_increment * static_cast<double>(scan.ranges.size() - 1);
  const Pose2 sweep = duration == 0 ? Pose2{} : between(at(time), at(time + duration));
  SweepCheck& order = drive_.sweeps.at(scan.lidar);
  if (order.wants(sweep.yaw) && floor_ && !floor_->is_blind()) {
    GaussianPose expected = floor_->pose(T_odom_robot);
    expected.covariance += round_covariance(sweep.length(), sweep.yaw);
    const auto log_ratio = [&](bool is_reversed) {
      const Beams beams = beams_of(scan, sweep, options_.lidar, is_reversed);
      return std::max(0.0, floor_->source().log_ratio_of(beams, {expected, expected.mean}));
    };
    order.add(log_ratio(true) - log_ratio(false));
  }
  return beams_of(scan, sweep, options_.lidar, order.is_reversed());
}

void Router::add_scan(const Scan& scan) {
  fusion::Backend& backend = drive_.backend;
  ++drive_.statistics.scans;
  if (scan.T_odom_robot) add_odometry({scan.time, *scan.T_odom_robot});
  if (!floor_ && !drive_.docks) return;
  const double time = scan.T_odom_robot ? scan.time : backend.sensor_time(scan.time, Sensor::lidar);
  const fusion::Backend::Stamp stamp = scan.T_odom_robot ? fusion::Backend::Stamp{latest()} : backend.stamp(time);
  const Pose2& T_odom_robot = stamp.T_odom_robot;
  const Beams beams = drive_.merger.merge(scan.lidar, time, T_odom_robot, deskewed(scan, time, T_odom_robot));
  bool matched = false;
  if (floor_ && !beams.empty()) {
    // The others have carried the pose through a time without scans better than the tensor has.
    if (floor_->is_blind() && others_hold() && floor_counts()) start_floor_near(estimate());
    const bool is_mount_stated = scan.mount || !is_near(options_.lidar.mount.T_robot_lidar, {}, 0, 0);
    const bool may_startle = floor_leads() && (drive_.objects || drive_.pom);
    const Pose2 expected = may_startle ? floor_->pose(T_odom_robot).mean : Pose2{};
    floor_->hypotheses().set_noise(backend.noise());
    matched = floor_->add_scan(without_moved_objects(beams, T_odom_robot), T_odom_robot, is_mount_stated);
    constexpr double kJolt = 0.12;  // Metres and radians.
    if (may_startle && !is_near(expected, floor_->pose(T_odom_robot).mean, kJolt, kJolt)) drive_.view.startle();
  }
  if (matched) weigh_scan(stamp);
  if (drive_.docks) {
    Estimate then = estimate();
    then.T_map_robot = then.T_map_robot * between(latest(), T_odom_robot);
    drive_.docks->add(beams, T_odom_robot, then);
  }
  if (matched) remember();
}

void Router::search_among_objects(bool floor_tracks) {
  // A floor plan that is sure of a place where the objects do not fit has no say in where they are looked for.
  const bool narrows = floor_counts() && !floor_tracks;
  const std::optional<Pose2> found = drive_.objects.value().search(
      stream_, latest(), narrows ? floor_->source().search().likely_poses(latest()) : std::vector<Pose2>{});
  if (!found || !accepts_fix(Source::objects, *found)) return;
  drive_.objects->take_fix(latest(), drive_.backend.graph());
  if (floor_counts()) start_floor_near(estimate_of_others());
}

void Router::observe_objects(std::vector<Sighting> sightings) {
  DriveGraph& graph = drive_.backend.graph();
  const Estimate floor = floor_counts() ? floor_->estimate(latest()) : Estimate{};
  // It need not keep the promise to start the others, which may then sharpen the pose.
  const bool floor_tracks =
      floor_counts() && floor_->knows_place() && pose_of(floor).position_sigma() <= options_.trust.max_position_sigma;
  // A floor plan that has found the robot blind starts the others there.
  if (floor_tracks && floor_->is_blind() && !others_hold() &&
      !(graph.has_pose() && is_same_place(graph.pose().mean, floor.T_map_robot)))
    graph.anchor(pose_of(floor));
  if (floor_ && !(floor_->is_blind() && !drive_.dissent.sources().empty())) floor_->add_objects(sightings, latest());
  if (drive_.pom) drive_.pom->remember(sightings);
  if (drive_.objects) {
    ObjectEstimator& objects = *drive_.objects;
    const int known = objects.add(sightings);
    const bool can_join = !objects.has_fix() && graph.has_pose() && (floor_tracks || has_pom_fix());
    const bool is_led = floor_leads() || has_camera_fix() || can_join;
    const bool tracks_alone = !is_led && objects.has_fix();
    // What the object map has taken must not count in the POM as well.
    if (is_led) sightings = objects.accompany(sightings, latest(), graph);
    if (tracks_alone) sightings = objects.track(sightings, latest(), graph);
    if (!tracks_alone && !objects.has_fix()) search_among_objects(floor_tracks);
    judge_objects(known);
  }
  if (!drive_.pom) return;
  judge_pom();
  if (!drive_.dissent.has(Source::pom))
    drive_.pom->observe(sightings, latest(), graph, floor_leads() || has_object_fix() || has_camera_fix());
}

void Router::start_afresh_after_kidnap() {
  drop_others();
  drive_.tracker.forget();
  if (drive_.docks) drive_.docks->reset();
  if (drive_.objects) drive_.objects->reset({}, latest());
  if (drive_.pom) drive_.pom->forget();
  floor_.value().suspect_kidnap(latest());
}

void Router::add_detections(const Detections& detections) {
  if (!drive_.objects && !drive_.pom) return;
  const Pose2 T_odom_seen =
      drive_.backend.stamp(drive_.backend.sensor_time(detections.time, Sensor::detector)).T_odom_robot;
  const Detections seen = with_objects_from_points(detections, options_);
  if (floor_ && drive_.view.add(seen.objects, T_odom_seen)) start_afresh_after_kidnap();
  std::vector<Sighting> sightings = drive_.tracker.add(seen, T_odom_seen, drive_.odometer);
  if (!sightings.empty()) observe_objects(std::move(sightings));
  if (drive_.pom && !drive_.pom->field().failure().empty() && device_.device == Device::cuda)
    move_to_cpu(drive_.pom->field().failure());
  if (floor_) {
    const Estimate now = estimate();
    const bool has_map = drive_.objects && !drive_.dissent.has(Source::objects);
    if (now.state == State::tracking) {
      drive_.moved.add(has_map ? &drive_.objects->map() : nullptr, now.T_map_robot * between(latest(), T_odom_seen),
                       seen.objects);
    } else {
      drive_.moved.clear();
    }
  }
  remember();
}

void Router::add_rgbd(const RgbdFrame& frame) {
  if (!drive_.camera) return;
  const Pose2 T_odom_seen = drive_.backend.stamp(drive_.backend.sensor_time(frame.time, Sensor::camera)).T_odom_robot;
  const Estimate now = estimate();
  const Pose2 then = now.T_map_robot * between(latest(), T_odom_seen);
  const bool is_known =
      now.state == State::tracking || (!floor_ && drive_.backend.graph().has_pose());  // As from a prior.
  if (drive_.camera->observe(frame, is_known ? std::optional(then) : std::nullopt, T_odom_seen, latest()))
    weigh_camera();
  remember();
}

void Router::remember() {
  if (!options_.keep_history) return;
  const Estimate now = estimate();
  drive_.smoother.record(now, now.state == State::tracking && now.fit.on_wall > 0, latest(), drive_.backend.graph());
}

BeliefMap Router::belief_map() {
  if (!floor_) return {};
  BeliefFilter& filter = floor_->source().search().filter();
  return {filter.tensor().width(), filter.tensor().height(), filter.cell_size(), filter.tensor().belief_map()};
}

LocalizerStatistics Router::statistics() const {
  LocalizerStatistics statistics = drive_.statistics;
  statistics.heading_drift = drive_.backend.graph().errors()[kHeadingDrift];
  if (drive_.objects) statistics.object_searches = drive_.objects->searches();
  if (!floor_) return statistics;
  statistics.cell_size = floor_->source().search().cell_size();
  statistics.belief_steps += floor_->source().search().counts().steps;
  statistics.belief_updates += floor_->source().search().counts().updates;
  return statistics;
}

}  // namespace cairn
