#include "engine/localizer.hpp"

#include "engine/belief/floor_estimator.hpp"
#include "engine/docking/handover.hpp"
#include "engine/geometry/estimate_pose.hpp"
#include "engine/graph/smoother.hpp"
#include "engine/objects/object_estimator.hpp"
#include "engine/odometry/odometry_gate.hpp"
#include "engine/odometry/odometry_history.hpp"
#include "engine/pom/hough.hpp"
#include "engine/pom/pom_estimator.hpp"

namespace cairn {
namespace {

void validate(const Prior& prior) {
  const auto [mean, xx, yy, xy] = prior.position.value_or(Prior::Position{});
  const auto [yaw, yaw_sigma] = prior.heading.value_or(Prior::Heading{});
  const auto [min, max] = prior.region.value_or(Prior::Region{});
  if (!std::isfinite(mean.x + mean.y + xx * yy + xy + yaw + yaw_sigma + min.x + min.y + max.x + max.y)) {
    throw InputError("the initial pose or region is not finite");
  }
  if (xx < 0 || yy < 0 || xy * xy > xx * yy || yaw_sigma < 0) {
    throw InputError("the initial pose's uncertainty is not a valid covariance");
  }
  if (min.x > max.x || min.y > max.y) throw InputError("the region's minimum exceeds its maximum");
}

LocalizerOptions for_vehicle(LocalizerOptions options) {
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

/// Everything that outlives a change of floor plan.
struct Drive {
  explicit Drive(const LocalizerOptions& options)
      : gate(options.odometry), graph(options.odometry, options.keep_history), history(options.lidar.max_delay) {}

  OdometryGate gate;
  DriveGraph graph;
  OdometryHistory history;
  ScanMerger merger;
  std::optional<ObjectEstimator> objects;
  std::unique_ptr<PomEstimator> pom;
  std::unique_ptr<DockHandover> docks;
  Smoother smoother;
  double time = 0;
  LocalizerStatistics statistics;
};

}  // namespace

struct Localizer::Parts {
  Parts(const FloorPlan* plan, const LocalizerOptions& settings)
      : given(settings),
        options(plan != nullptr ? settings : for_vehicle(settings)),
        choice(choose_device(settings.device)),
        stream(choice.device, settings.threads),
        drive(options) {
    settings.validate();
    if (plan == nullptr) return;
    plan->validate();
    floor.emplace(stream, *plan, options);
  }

  bool has_object_fix() const { return drive.objects && drive.objects->has_fix(); }
  /// The graph has one chain of poses, which the floor plan must not break while objects of either map hold it.
  bool objects_hold_graph() const { return has_object_fix() || (drive.pom && drive.pom->has_fix(drive.graph)); }

  Estimate estimate_among_objects() const {
    if (drive.pom && drive.graph.has_pose() && !has_object_fix()) return drive.pom->estimate(drive.graph);
    if (drive.objects) return drive.objects->estimate(drive.history.latest(), drive.graph);
    Estimate nothing;
    nothing.has_pose = false;
    return nothing;
  }

  Estimate estimate() const {
    Estimate best = floor ? floor->estimate(drive.history.latest()) : estimate_among_objects();
    if (floor && best.state != State::tracking && objects_hold_graph()) best = estimate_among_objects();
    best.time = drive.time;
    if (drive.docks) best.docks = drive.docks->poses(drive.history.latest());
    return best;
  }

  void remember() {
    if (!options.keep_history) return;
    const Estimate now = estimate();
    drive.smoother.record(now, now.state == State::tracking && now.fit.on_wall > 0, drive.history.latest(),
                          drive.graph);
  }

  /// A guess that the floor plan does not cover is no guess.
  void start_floor_near(const Estimate& guess) {
    try {
      const double sigma = std::max(Prior::kDefaultMetres, std::sqrt(guess.covariance[0] + guess.covariance[4]));
      floor.value().reset(guess.state == State::tracking ? Prior::around(guess.T_map_robot, sigma) : Prior{},
                          drive.history.latest());
    } catch (const InputError&) {
      floor.value().reset({}, drive.history.latest());
    }
  }

  LocalizerOptions given, options;
  DeviceChoice choice;
  kernels::Stream stream;
  Drive drive;
  std::optional<FloorEstimator> floor;
};

Localizer::Localizer(const FloorPlan& plan, const LocalizerOptions& options)
    : parts_(std::make_unique<Parts>(&plan, options)) {}

Localizer::Localizer(const Maps& maps, const LocalizerOptions& options) {
  if (!maps.floor && !maps.objects && !maps.pom) throw InputError("a localizer needs a floor plan or an object map");
  LocalizerOptions chosen = options;
  if (!maps.floor && !maps.objects) chosen.vehicle = options.pom.vehicle;
  parts_ = std::make_unique<Parts>(maps.floor ? &*maps.floor : nullptr, chosen);
  if (maps.objects) set_objects(*maps.objects);
  if (!maps.docks.empty())
    parts_->drive.docks = std::make_unique<DockHandover>(maps.docks, options, parts_->choice.device);
  if (!maps.pom) return;
  parts_->drive.pom = std::make_unique<PomEstimator>(*maps.pom, parts_->options, parts_->choice.device);
  parts_->drive.graph.set_window(options.pom.window);
}

Localizer::Localizer(Localizer&&) noexcept = default;
Localizer& Localizer::operator=(Localizer&&) noexcept = default;
Localizer::~Localizer() = default;

void Localizer::relocalize(const Prior& prior) {
  validate(prior);
  Drive& drive = parts_->drive;
  drive.graph.break_chain();
  if (drive.docks) drive.docks->reset();
  if (drive.objects) drive.objects->reset(prior, drive.history.latest());
  if (parts_->floor) parts_->floor->reset(prior, drive.history.latest());
  if (const std::optional<GaussianPose> start = pose_of(prior); start && drive.pom) drive.graph.anchor(*start);
}

void Localizer::add_odometry(const Odometry& odometry) {
  auto& [given, options, choice, stream, drive, floor] = *parts_;
  ++drive.statistics.odometry;
  if (std::isfinite(odometry.time)) drive.time = odometry.time;
  if (const std::optional<Pose2> raw = drive.gate.accept(odometry)) {
    const Pose2 motion = drive.graph.move(*raw);
    drive.history.append(odometry.time, motion);
    if (drive.objects) drive.objects->move(motion, drive.graph);
    if (drive.pom) drive.pom->move(*raw, motion, drive.graph);
    const std::optional<double> drift = floor ? floor->move(*raw, drive.history.latest()) : std::nullopt;
    if (!parts_->objects_hold_graph()) {
      if (drift) drive.graph.set_drift(*drift);
      if (floor && floor->is_blind()) drive.graph.break_chain();
    }
  } else {
    ++drive.statistics.rejected_odometry;
  }
  parts_->remember();
}

void Localizer::add_scan(const Scan& scan) {
  scan.validate();
  auto& [given, options, choice, stream, drive, floor] = *parts_;
  ++drive.statistics.scans;
  if (scan.T_odom_robot) add_odometry({scan.time, *scan.T_odom_robot});
  if (!floor && !drive.docks) return;
  const double time = scan.T_odom_robot ? scan.time : drive.history.sensor_time(scan.time, Sensor::lidar);
  const Pose2 T_odom_robot = scan.T_odom_robot ? drive.history.latest() : drive.history.at(time);
  const double duration = scan.time_increment * static_cast<double>(scan.ranges.size() - 1);
  const Pose2 sweep = duration == 0 ? Pose2{} : between(drive.history.at(time), drive.history.at(time + duration));
  const Beams beams = drive.merger.merge(scan.lidar, time, T_odom_robot, beams_of(scan, sweep, options.lidar));
  const bool matched = floor && floor->observe(beams, T_odom_robot, time);
  if (drive.docks) {
    Estimate then = estimate();
    then.T_map_robot = then.T_map_robot * between(drive.history.latest(), T_odom_robot);
    drive.docks->add(beams, T_odom_robot, then);
  }
  if (!matched) return;
  if (!parts_->objects_hold_graph() || floor->estimate(T_odom_robot).state == State::tracking)
    floor->feed(drive.graph, drive.history.latest());
  parts_->remember();
}

void Localizer::add_detections(const Detections& detections) {
  detections.validate();
  auto& [given, options, choice, stream, drive, floor] = *parts_;
  if (!drive.objects && !drive.pom) return;
  const bool had_fix = parts_->objects_hold_graph();
  const Pose2 T_odom_seen = drive.history.at(drive.history.sensor_time(detections.time, Sensor::detector));
  Detections seen = with_objects_from_points(detections, options);
  if (drive.objects) drive.objects->observe(stream, seen, T_odom_seen, drive.history.latest(), drive.graph);
  if (drive.pom) {
    // No detection may count twice.
    const auto is_used = [&, &objects = drive.objects](const Object& object) {
      return parts_->has_object_fix() && objects->knows(object.label);
    };
    seen.objects.erase(std::remove_if(seen.objects.begin(), seen.objects.end(), is_used), seen.objects.end());
    drive.pom->observe(seen, T_odom_seen, drive.history.latest(), drive.graph);
  }
  if (floor && !had_fix && parts_->objects_hold_graph() && floor->estimate(T_odom_seen).state != State::tracking) {
    parts_->start_floor_near(estimate());
  }
  parts_->remember();
}

Estimate Localizer::estimate() const { return parts_->estimate(); }

std::vector<StampedPose> Localizer::smoothed() const {
  if (!parts_->options.keep_history) throw InputError("smoothing needs keep_history in the localizer's options");
  return parts_->drive.smoother.smooth(parts_->drive.graph);
}

void Localizer::set_map(const FloorPlan& plan) {
  Localizer next(plan, parts_->given);
  next.take_over_from(std::move(*this));
  *this = std::move(next);
}

void Localizer::take_over_from(Localizer previous) {
  const Estimate last = previous.estimate();
  const LocalizerStatistics statistics = previous.statistics();
  parts_->drive = std::move(previous.parts_->drive);
  parts_->drive.statistics = statistics;
  if (parts_->floor) parts_->start_floor_near(last);
}

void Localizer::set_objects(const ObjectMap& map) {
  map.validate();
  std::optional<ObjectEstimator>& objects = parts_->drive.objects;
  if (objects) {
    objects->set_map(map);
  } else {
    objects.emplace(map, parts_->options);
  }
}

BeliefMap Localizer::belief_map() {
  if (!parts_->floor) return {};
  BeliefFilter& filter = parts_->floor->filter();
  return {filter.tensor().width(), filter.tensor().height(), filter.cell_size(), filter.tensor().belief_map()};
}

const LocalizerOptions& Localizer::options() const { return parts_->options; }

const LocalizerOptions& Localizer::given_options() const { return parts_->given; }

LocalizerStatistics Localizer::statistics() const {
  LocalizerStatistics statistics = parts_->drive.statistics;
  statistics.heading_drift = parts_->drive.graph.errors()[kHeadingDrift];
  if (parts_->drive.objects) statistics.object_searches = parts_->drive.objects->searches();
  if (!parts_->floor) return statistics;
  statistics.cell_size = parts_->floor->filter().cell_size();
  statistics.belief_steps += parts_->floor->counts().steps;
  statistics.belief_updates += parts_->floor->counts().updates;
  return statistics;
}

const std::string& Localizer::device_description() const { return parts_->choice.description; }

}  // namespace cairn
