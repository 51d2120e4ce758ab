#include "engine/localizer/router.hpp"

#include <algorithm>

#include "engine/calibration/findings.hpp"
#include "engine/cloud_constants.hpp"
#include "engine/geometry/decompositions.hpp"
#include "engine/geometry/estimate_pose.hpp"
#include "engine/sensing/hough.hpp"
#include "engine/sources/camera/camera_source.hpp"
#include "engine/sources/fix/fix_source.hpp"

namespace cairn {
namespace {

/// The path is then a 3D lidar's, whose errors are small and have no bias to learn.
LocalizerOptions led_by_sweeps(LocalizerOptions options) {
  OdometryOptions& odometry = options.odometry;
  odometry.along_noise = odometry.across_noise = odometry.position_noise_per_turn = model::kSweepNoise;
  odometry.heading_noise_per_metre = odometry.heading_noise_per_turn = model::kSweepTurnNoise;
  odometry.estimate_bias = false;
  odometry.max_speed = options.vehicle.max_speed;
  return options;
}

/// Without a floor plan or a camera, the robot may be a vehicle on a road, and so has a vehicle's limits.
LocalizerOptions options_for(bool has_floor, const Maps& maps, LocalizerOptions options) {
  options.validate();
  if (maps.cloud) return led_by_sweeps(std::move(options));
  if (has_floor || maps.camera) return options;
  const VehicleOptions& vehicle = maps.pom && !maps.objects ? options.pom.vehicle : options.vehicle;
  options.odometry.max_speed = vehicle.max_speed;
  options.trust.max_position_sigma = vehicle.max_position_sigma;
  return options;
}

/// The maps fit, if perhaps in more than one way.
bool is_on_the_map(const fusion::Belief& belief) {
  return belief.elsewhere + belief.doubt.probability < model::kKidnap * (1 - belief.left_out);
}

}  // namespace

Router::Router(const FloorPlan* floor, const Maps& maps, const LocalizerOptions& given, const DeviceChoice& choice)
    : given_(given),
      options_(options_for(floor != nullptr, maps, given)),
      failover_(choice),
      backend_(options_, maps.pom ? options_.pom.window : DriveGraph::kUsualWindow),
      hypotheses_(backend_.odometry()),
      integrity_(options_.trust),
      gate_(options_.odometry),
      motion_(backend_, options_, choice.device),
      tracker_(options_.objects),
      moved_(options_) {
  const Device device = choice.device;
  // A source that chooses for itself must not try a GPU that has just failed.
  if (device == Device::cpu) options_.device = DeviceRequest::cpu;
  if (floor != nullptr) floor->validate();
  if (maps.objects) maps.objects->validate();
  if (floor != nullptr) floor_ = add_source<FloorSource>(Source::floor, *floor, options_, device);
  if (maps.objects) objects_ = add_source<ObjectSource>(Source::objects, *maps.objects, options_, device);
  if (maps.pom) pom_ = add_source<PomSource>(Source::pom, *maps.pom, options_, device);
  if (maps.camera) add_source<CameraSource>(Source::camera, *maps.camera, options_, device);
  if (maps.cloud) {
    cloud_feed_ = std::make_unique<CloudFeed>(backend_, given, device);
    cloud_ = add_source<CloudSource>(Source::cloud, cloud_feed_->stream(), maps.cloud, options_.cloud);
  }
  add_source<FixSource>(Source::fixes, options_.fixes);
  if (!maps.docks.empty()) docks_ = std::make_unique<DockHandover>(maps.docks, given, device);
  suit_the_maps();
  if (floor_) hypotheses_.reset(floor_->search().belief({}), {}, false);
  has_camera_alone_ = maps.camera && !maps.camera->map && !maps.has_fixes;
}

/// The promise and the gates follow the maps' own scale.
void Router::suit_the_maps() {
  double metres = HUGE_VAL;
  for (const auto& [name, source] : sources_) metres = std::min(metres, source->resolving_metres());
  options_.trust.distance = given_.trust.distance > 0 || std::isinf(metres)
                                ? given_.trust.metres()
                                : std::max(metres, TrustOptions::kUsualMetres);
  integrity_.set_promise(options_.trust);
  tracker_.suit_spacing(objects_ ? objects_->map().spacing() : HUGE_VAL);
  if (!floor_ || (!objects_ && !pom_)) return;
  ObjectMarks marks = objects_ ? objects_->marks() : ObjectMarks{};
  // A class that both maps have counts once, with the sharper of them.
  if (pom_) marks.merge(pom_->marks());
  floor_->search().set_marks(marks);
}

void Router::set_objects(const ObjectMap& map) {
  map.validate();
  if (objects_) {
    objects_->set_map(map);
  } else {
    objects_ = add_source<ObjectSource>(Source::objects, map, options_, device().device);
  }
  moved_.clear();
  suit_the_maps();
}

void Router::take_floor_from(Router& other) {
  if (cloud_) return notices_.say("a floor plan is of no use beside a point map, which stays in use");
  const Estimate last = estimate();
  statistics_ = statistics();
  given_ = other.given_;
  options_ = other.options_;
  if (floor_) {
    hypotheses_.remove_source(*floor_);
    sources_.erase(Source::floor);
    notices_.report(Source::floor, false);
  }
  if (other.floor_) hypotheses_.add_source(*(sources_[Source::floor] = std::move(other.sources_.at(Source::floor))));
  floor_ = other.floor_;
  if (other.device().device == Device::cuda) failover_ = other.failover_;
  suit_the_maps();
  if (!floor_) return;
  // A guess that the floor plan does not cover is no guess.
  try {
    const double sigma = std::max(Prior::kDefaultMetres, std::sqrt(last.covariance[0] + last.covariance[4]));
    start_from(last.state == State::tracking ? Prior::around(last.T_map_robot, sigma) : Prior{});
  } catch (const InputError&) {
    start_from({});
  }
}

bool Router::survives(const std::function<void()>& work) {
  const std::optional<std::string> notice = failover_.run(work, [&] {
    given_.device = options_.device = DeviceRequest::cpu;
    if (cloud_feed_) cloud_feed_->move_to_cpu();
    for (const auto& [name, source] : sources_) source->move_to_cpu(latest());
    motion_.move_to_cpu();
    if (docks_) docks_->move_to_cpu();
  });
  if (notice) notices_.say(*notice);
  return !notice;
}

/// Throws InputError, and starts from no prior at all, if the floor plan does not cover it.
void Router::start_from(const Prior& prior) {
  try {
    for (const auto& [name, source] : sources_) source->reset(prior, latest());
  } catch (const InputError&) {
    if (!prior.is_uniform()) start_from({});
    throw;
  }
  if (floor_) {
    hypotheses_.reset(floor_->search().belief(latest()), latest(), prior.position.has_value());
  } else if (const std::optional<GaussianPose> start = pose_of(prior)) {
    hypotheses_.start_at(*start, makes_own_frame() ? model::kUnseenKidnap : model::kWrongStart, backend_.latest());
  } else {
    hypotheses_.reset({}, latest(), false);
  }
  integrity_.forget();
  knows_place_ = false;
  tracker_.forget();
  moved_.clear();
}

void Router::relocalize(const Prior& prior) {
  if (docks_) docks_->reset();
  motion_.forget_scans();
  if (cloud_feed_) cloud_feed_->forget();
  start_from(prior);
}

bool Router::offer(const fusion::Measurement& measurement, std::int64_t sample) {
  std::vector<fusion::Source*> with_news;
  for (const auto& [name, source] : sources_) {
    if (source->observe(measurement)) with_news.push_back(source.get());
  }
  if (with_news.empty()) return false;
  const bool has_jumped = hypotheses_.update(with_news, sample);
  settle();
  return has_jumped;
}

void Router::settle() {
  const fusion::Belief belief = hypotheses_.belief(latest());
  knows_place_ = integrity_.knows_place(belief);
  if (knows_place_ || (is_on_the_map(belief) && backend_.lags_behind(hypotheses_.best())))
    backend_.follow(hypotheses_.best());
  for (const auto& [name, source] : sources_) notices_.report(name, hypotheses_.is_set_aside(*source));
}

/// Without scans, the tensor is all that the floor plan knows of the pose.
void Router::adopt_tensor(double log_ratio) {
  if (hypotheses_.is_set_aside(*floor_)) return;
  hypotheses_.adopt(floor_->search().belief(latest()), log_ratio, latest());
  settle();
  if (knows_place_ && hypotheses_.best().is_held()) floor_->search().hold({hypotheses_.best().pose.mean}, latest());
}

void Router::advance(const MotionFeed::Advance& by) {
  odometer_.add(by.corrected);
  hypotheses_.add_motion_noise(by.noise);
  hypotheses_.follow(latest());
  const FloorSearch::Progress blind = floor_ ? floor_->search().move(by.raw, latest()) : FloorSearch::Progress{};
  if (blind.drift && !(knows_place_ && hypotheses_.best().is_held())) {
    OdometryErrors errors = backend_.graph().errors();
    errors[kHeadingDrift] = *blind.drift;
    backend_.set_errors(errors);
  }
  if (blind.log_ratio) adopt_tensor(*blind.log_ratio);
}

void Router::add_odometry(const Odometry& odometry, bool is_reported) {
  ++statistics_.odometry;
  if (std::isfinite(odometry.time)) time_ = odometry.time;
  if (const std::optional<Pose2> raw = gate_.accept(odometry)) {
    advance(cloud_feed_ ? cloud_feed_->add_odometry(odometry.time, *raw)
                        : motion_.add_odometry(odometry.time, *raw, is_reported));
  } else {
    ++statistics_.rejected_odometry;
  }
  while (!early_scans_.empty() && !motion_.is_ahead(early_scans_.front())) {
    const Scan scan = std::move(early_scans_.front());
    early_scans_.pop_front();
    take_scan(scan);
  }
  remember();
}

Beams Router::without_moved_objects(Beams beams, const Pose2& T_odom_robot) const {
  if (moved_.empty()) return beams;
  const Beams in_map = transformed(estimate_at(T_odom_robot).T_map_robot, beams);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < beams.size(); ++i) {
    if (floor_->is_on_wall(in_map[i].end) || !moved_.explains(in_map[i])) beams[kept++] = beams[i];
  }
  beams.resize(kept);
  return beams;
}

Beams Router::deskewed(const Scan& scan, double time) {
  const double duration = options_.lidar.deskew ? scan.duration() : 0;
  const Pose2 sweep = duration == 0 ? Pose2{} : motion_.motion_after(time, duration);
  SweepCheck& order = motion_.feed_of(scan).sweep();
  if (scan.beam_times.empty() && order.wants(sweep.yaw) && floor_ && floor_->view()) {
    GaussianPose expected = hypotheses_.belief(motion_.pose_at(time)).places.front().pose;
    expected.covariance += round_covariance(sweep.length(), sweep.yaw);
    const auto log_ratio = [&](bool is_reversed) {
      const Beams beams = beams_of(scan, sweep, options_.lidar, is_reversed);
      return std::max(0.0, floor_->log_ratio_of(beams, {expected, expected.mean}));
    };
    order.add(log_ratio(true) - log_ratio(false));
  }
  return beams_of(scan, sweep, options_.lidar, order.is_reversed());
}

void Router::add_scan(const Scan& scan) {
  constexpr std::size_t kMostWaiting = 128;
  if (is_only_a_cloud(scan) && (floor_ || docks_)) return add_scan(flattened(scan));
  ++statistics_.scans;
  if (scan.T_odom_robot) add_odometry({scan.time, *scan.T_odom_robot}, !scan.is_odometry_by_stamp);
  if (cloud_) return take_cloud(scan);
  if (!floor_ && !docks_) return;
  if (motion_.note(scan).lacks_wheels()) early_scans_.clear();
  if (!scan.brings_own_odometry() && motion_.is_ahead(scan) && early_scans_.size() < kMostWaiting) {
    early_scans_.push_back(scan);
    return;
  }
  take_scan(scan);
  remember();
}

Scan Router::flattened(const Scan& scan) {
  if (!flattener_) flattener_.emplace(options_, HeightBand{}, [this](const std::string& text) { notices_.say(text); });
  Scan flat = flattener_->flatten(scan.cloud);
  flat.lidar = scan.lidar;
  return flat;
}

void Router::take_scan(const Scan& scan) {
  const double time = motion_.time_of(scan);
  latest_beams_ = deskewed(scan, time);
  const std::optional<MotionFeed::Advance> by_scans = motion_.add_scan(scan, time, latest_beams_);
  if (by_scans) advance(*by_scans);
  if (motion_.feed_of(scan).lacks_wheels()) time_ = time;
  const fusion::Stamp stamp = scan.brings_own_odometry()
                                  ? backend_.latest()
                                  : fusion::Stamp{motion_.pose_at(time), backend_.stamp(time).sample};
  const Pose2& T_odom_robot = stamp.T_odom_robot;
  const Beams beams = merger_.merge(scan.lidar, time, T_odom_robot, latest_beams_);
  if (floor_ && !beams.empty()) {
    const double metres = options_.trust.metres();
    const LidarView view{without_moved_objects(beams, T_odom_robot), motion_.doubt(false, metres),
                         motion_.doubt(true, metres)};
    if (offer(view, time, stamp)) tracker_.forget();
    if (floor_->view()) {
      scan_fit_ = floor_->fit(hypotheses_.best().pose.mean);
      if (knows_place_) motion_.feed_of(scan).tell_fixed(scan, floor_->near_walls(hypotheses_.best().pose.mean));
      floor_->inspect([&] { return estimate_at(T_odom_robot); });
    }
  }
  if (docks_) docks_->add(beams, T_odom_robot, estimate_at(T_odom_robot));
}

void Router::take_cloud(const Scan& scan) {
  if (!scan.cloud || scan.lidar != 0)
    return notices_.say("a point map takes the clouds of the first lidar, and no other scans");
  for (const ImuSample& sample : scan.cloud->imu) add_imu(sample);
  const std::optional<CloudFeed::Taken> taken =
      cloud_feed_->add(*scan.cloud, knows_place_ && hypotheses_.best().anchor);
  time_ = cloud_feed_->is_ahead_of(scan.time) ? time_ : scan.time;
  if (!taken) return hypotheses_.add_motion_noise(cloud_feed_->unseen_noise(scan.time));
  advance(taken->advance);
  if (offer(taken->view, taken->time, {taken->T_odom_robot, backend_.stamp(taken->time).sample})) tracker_.forget();
  if (options_.keep_history) remember_sweep(*taken);
  if (hypotheses_.empty()) return;
  const fusion::Hypothesis& best = hypotheses_.best();
  const SweepFit* fit = cloud_->fit_at(best.pose.mean);
  scan_fit_.on_wall = fit != nullptr ? fit->overlap : 0;
  if (knows_place_ && best.anchor) cloud_feed_->set_up(best.anchor->at(cloud_feed_->pose()).linear().row(2));
  if (docks_) docks_->add(beams_of(scan, {}, options_.lidar), taken->T_odom_robot, estimate_at(taken->T_odom_robot));
  remember();
}

void Router::remember_sweep(const CloudFeed::Taken& taken) {
  constexpr double kAlikePoses = 100;  // Trusted poses off the point map share their errors.
  SweepGraph::Node node{taken.T_odom_robot, taken.step, {}, {}};
  const Estimate then = estimate_at(taken.T_odom_robot);
  if (then.has_pose) node.guess = from_numbers(then.full_pose());
  if (then.state == State::tracking) {
    const SweepFit* fit = cloud_->fit_at(then.T_map_robot);
    const Matrix6d vague = kAlikePoses * Matrix6d(then.full_covariance().data()) + round_covariance3(0.01, 0.01);
    node.fix = fit != nullptr && fit->log_ratio > 0 ? fit->fix : PoseFix3{node.guess.value(), invert_symmetric(vague)};
  }
  sweep_graph_.add(node);
}

void Router::add_height(Estimate& estimate) const {
  if (hypotheses_.empty() || !hypotheses_.best().anchor) return;
  const SpatialAnchor& anchor = *hypotheses_.best().anchor;
  const Eigen::Isometry3d pose = anchor.at(cloud_feed_->pose());
  estimate.z = pose(2, 3);
  estimate.roll = std::atan2(pose(2, 1), pose(2, 2));
  estimate.pitch = -std::asin(std::clamp(pose(2, 0), -1.0, 1.0));
  Eigen::Map<Eigen::Matrix3d>(estimate.vertical_covariance.data()) = anchor.vertical_covariance_at(cloud_feed_->pose());
}

void Router::add_detections(const Detections& detections) {
  if (!objects_ && !pom_) return;
  const double time = backend_.sensor_time(detections.time, Sensor::detector);
  const fusion::Stamp stamp = backend_.stamp(time);
  const Detections frame = with_objects_from_points(detections, options_);
  const SeenObjects seen = tracker_.follow(frame, stamp.T_odom_robot, odometer_);
  if (offer(seen, time, stamp) && docks_) docks_->reset();
  if (floor_) {
    if (floor_->search().weigh_objects(seen.arrived, latest(), !knows_place_) && floor_->search().is_blind())
      adopt_tensor(0);
    const Estimate then = estimate_at(stamp.T_odom_robot);
    const bool has_map = objects_ && !hypotheses_.is_set_aside(*objects_);
    if (then.state == State::tracking) {
      moved_.add(has_map ? &objects_->map() : nullptr, then.T_map_robot, frame.objects);
    } else {
      moved_.clear();
    }
  }
  remember();
}

void Router::add_rgbd(const RgbdFrame& frame) {
  const double time = backend_.sensor_time(frame.time, Sensor::camera);
  const fusion::Stamp stamp = backend_.stamp(time);
  if (makes_own_frame() && hypotheses_.empty()) hypotheses_.start_at({}, model::kUnseenKidnap, stamp);
  const Estimate then = estimate_at(stamp.T_odom_robot);
  const bool is_known = then.state == State::tracking || (!floor_ && then.has_pose);  // As from a prior.
  offer(CameraFrame{frame, is_known ? std::optional(then.T_map_robot) : std::nullopt}, time, stamp);
  remember();
}

Estimate Router::estimate_at(const Pose2& T_odom_robot) const {
  Estimate then = estimate();
  then.T_map_robot = then.T_map_robot * between(present(), T_odom_robot);
  return then;
}

Estimate Router::estimate() const {
  Estimate estimate = integrity_.judge(hypotheses_.belief(present()));
  estimate.time = time_;
  estimate.has_pose =
      estimate.has_pose && (floor_ || cloud_ || hypotheses_.has_had_a_place() || estimate.state == State::tracking);
  if (cloud_ || (floor_ && !floor_->search().is_blind())) estimate.fit = scan_fit_;
  if (objects_ && estimate.has_pose) {
    estimate.fit.recognized = knows_place_ ? objects_->recognized() : 0;
    estimate.z = objects_->z();
  }
  if (cloud_) add_height(estimate);
  estimate.set_aside = notices_.set_aside();
  if (docks_) estimate.docks = docks_->poses(present());
  return estimate;
}

void Router::remember() {
  if (!options_.keep_history) return;
  if (cloud_) return sweep_graph_.record(time_, present());
  const Estimate now = estimate();
  smoother_.record(now, now.state == State::tracking && now.fit.on_wall > 0, present(), backend_.graph());
}

std::vector<StampedFullPose> Router::smoothed_in_full() const {
  if (cloud_) return sweep_graph_.smooth();
  std::vector<StampedFullPose> path;
  for (const auto& [time, pose, z] : smoothed())
    path.push_back({time, to_numbers(Eigen::Translation3d(0, 0, z) * to_isometry(pose))});
  return path;
}

std::vector<StampedPose> Router::smoothed() const {
  if (cloud_) {
    std::vector<StampedPose> path;
    for (const auto& [time, pose] : smoothed_in_full()) path.push_back({time, to_pose2(from_numbers(pose)), pose[2]});
    return path;
  }
  fusion::Backend backend = backend_;
  if (is_on_the_map(hypotheses_.belief(latest())) && hypotheses_.has_had_a_place()) backend.follow(hypotheses_.best());
  return smoother_.smooth(backend.graph());
}

BeliefMap Router::belief_map() {
  if (!floor_) return {};
  BeliefFilter& filter = floor_->search().filter();
  return {filter.tensor().width(), filter.tensor().height(), filter.cell_size(), filter.tensor().belief_map()};
}

Diagnosis Router::diagnose() const {
  Diagnosis diagnosis;
  motion_.diagnose(options_.trust.metres(), diagnosis);
  if (floor_) diagnosis.map = floor_->diagnose();
  diagnosis.findings = findings_of(diagnosis, options_);
  return diagnosis;
}

LocalizerStatistics Router::statistics() const {
  LocalizerStatistics statistics = statistics_;
  statistics.heading_drift = backend_.graph().errors()[kHeadingDrift];
  if (objects_) statistics.object_searches = objects_->searches();
  if (!floor_) return statistics;
  statistics.cell_size = floor_->search().cell_size();
  statistics.belief_steps += floor_->search().counts().steps;
  statistics.belief_updates += floor_->search().counts().updates;
  return statistics;
}

}  // namespace cairn
