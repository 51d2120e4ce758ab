#include "engine/localizer.hpp"

#include "engine/belief/floor_estimator.hpp"
#include "engine/odometry/odometry_gate.hpp"
#include "engine/odometry/odometry_history.hpp"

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

/// Everything that outlives a change of map.
struct Drive {
  explicit Drive(const LocalizerOptions& options) : gate(options.odometry), history(options.lidar.max_delay) {}

  OdometryGate gate;
  OdometryCalibration calibration;
  OdometryHistory history;
  ScanMerger merger;
  double time = 0;
  LocalizerStatistics statistics;
};

}  // namespace

struct Localizer::Parts {
  Parts(const FloorPlan& plan, const LocalizerOptions& settings)
      : options(settings),
        choice(choose_device(settings.device)),
        stream(choice.device, settings.threads),
        drive(settings),
        floor(stream, plan, settings) {}

  LocalizerOptions options;
  DeviceChoice choice;
  kernels::Stream stream;
  Drive drive;
  FloorEstimator floor;
};

Localizer::Localizer(const FloorPlan& plan, const LocalizerOptions& options) {
  plan.validate();
  options.validate();
  parts_ = std::make_unique<Parts>(plan, options);
}

Localizer::Localizer(Localizer&&) noexcept = default;
Localizer& Localizer::operator=(Localizer&&) noexcept = default;
Localizer::~Localizer() = default;

void Localizer::relocalize(const Prior& prior) {
  validate(prior);
  parts_->drive.calibration.interrupt();
  parts_->floor.reset(prior, parts_->drive.history.latest());
}

void Localizer::add_odometry(const Odometry& odometry) {
  Drive& drive = parts_->drive;
  ++drive.statistics.odometry;
  if (std::isfinite(odometry.time)) drive.time = odometry.time;
  const std::optional<Pose2> motion = drive.gate.accept(odometry);
  if (!motion) {
    ++drive.statistics.rejected_odometry;
    return;
  }
  drive.history.append(odometry.time, drive.calibration.correct(*motion));
  if (const auto drift = parts_->floor.move(*motion, drive.history.latest())) drive.calibration.set_drift(*drift);
}

void Localizer::add_scan(const Scan& scan) {
  scan.validate();
  auto& [options, choice, stream, drive, floor] = *parts_;
  ++drive.statistics.scans;
  if (scan.T_odom_robot) add_odometry({scan.time, *scan.T_odom_robot});
  const double time = scan.T_odom_robot ? scan.time : drive.history.scan_time(scan.time);
  const Pose2 T_odom_robot = scan.T_odom_robot ? drive.history.latest() : drive.history.at(time);
  const double duration = scan.time_increment * static_cast<double>(scan.ranges.size() - 1);
  const Pose2 sweep = duration == 0 ? Pose2{} : between(drive.history.at(time), drive.history.at(time + duration));
  floor.observe(drive.merger.merge(scan.lidar, time, T_odom_robot, beams_of(scan, sweep, options.lidar)), T_odom_robot,
                time);

  const Estimate at_scan = floor.estimate(T_odom_robot);
  if (options.odometry.estimate_bias && at_scan.state == State::tracking) {
    drive.calibration.observe(at_scan.T_map_robot, T_odom_robot, options.odometry);
  } else {
    drive.calibration.interrupt();
  }
}

Estimate Localizer::estimate() const {
  Estimate estimate = parts_->floor.estimate(parts_->drive.history.latest());
  estimate.time = parts_->drive.time;
  return estimate;
}

void Localizer::set_map(const FloorPlan& plan) {
  Localizer next(plan, parts_->options);
  next.take_over_from(*this);
  *this = std::move(next);
}

void Localizer::take_over_from(const Localizer& previous) {
  parts_->drive = previous.parts_->drive;
  parts_->drive.statistics = previous.statistics();
  const Estimate last = previous.estimate();
  try {
    relocalize(last.state == State::tracking ? Prior::around(last.T_map_robot) : Prior{});
  } catch (const InputError&) {
    relocalize();  // The new plan does not cover the old pose.
  }
}

BeliefMap Localizer::belief_map() {
  BeliefFilter& filter = parts_->floor.filter();
  return {filter.tensor().width(), filter.tensor().height(), filter.cell_size(), filter.tensor().belief_map()};
}

LocalizerStatistics Localizer::statistics() const {
  LocalizerStatistics statistics = parts_->drive.statistics;
  statistics.cell_size = parts_->floor.filter().cell_size();
  statistics.belief_steps += parts_->floor.counts().steps;
  statistics.belief_updates += parts_->floor.counts().updates;
  statistics.heading_drift = parts_->drive.calibration.drift();
  return statistics;
}

const std::string& Localizer::device_description() const { return parts_->choice.description; }

}  // namespace cairn
