#include "engine/calibration/lidar_calibration.hpp"

#include "engine/odometry/motion_model.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

constexpr double kSureSigmas = 3;
/// The graph's factors are linear in the delay, which holds over about this many seconds.
constexpr double kLinearSeconds = 0.06;
constexpr double kFixedSeconds = 1e-5;
constexpr std::size_t kMostWaiting = 100;

PoseFix mirrored(const PoseFix& fix) {
  const Eigen::DiagonalMatrix<double, 3> flip(1, -1, -1);
  return {{fix.mean.x, -fix.mean.y, -fix.mean.yaw}, flip * fix.information * flip};
}

/// The pose, on the robot, of the frame that the stated mount takes for the robot's.
Pose2 mount_error(const CalibrationGraph& graph) {
  return Pose2{0, 0, -graph.error(kSideSlip).value} *
         Pose2{graph.error(kLeverArm).value, graph.error(kSideArm).value, 0};
}

bool is_gross(const CalibrationGraph& graph, double metres) {
  const auto surely = [&](int index) {
    const auto [value, sigma] = graph.error(index);
    return std::max(0.0, std::abs(value) - kSureSigmas * sigma);
  };
  return surely(kSideSlip) > model::kGrossRadians || std::hypot(surely(kLeverArm), surely(kSideArm)) > metres;
}

/// The single motions' estimate, which is the more precise, unless the stretches contradict it.
Measured surer_of(const CalibrationGraph& motions, const CalibrationGraph& stretches, int index) {
  const Measured fine = motions.error(index);
  const Measured coarse = stretches.error(index);
  const bool is_scale = index == kDistanceScale || index == kTurnScale;
  return is_scale && std::abs(fine.value - coarse.value) > 2 * coarse.sigma ? coarse : fine;
}

}  // namespace

LidarCalibration::LidarCalibration(const LocalizerOptions& options)
    : options_(options.lidar),
      noise_(options.odometry),
      expected_delay_(options_.delay),
      delay_(expected_delay_),
      search_(delay_, std::nullopt),
      graph_(noise_, 0, {delay_, options_.estimate_delay ? kLinearSeconds : kFixedSeconds}),
      stretches_(noise_, 0, {0, kFixedSeconds}) {}

void LidarCalibration::restart(double delay, double sigma) {
  ++restarts_;
  started_slip_ = mount_.gross_slip();
  is_mirrored_ = mount_.is_mirrored();
  graph_ = {noise_, started_slip_, {delay, options_.estimate_delay ? sigma : kFixedSeconds}};
  stretches_ = {noise_, started_slip_, {0, kFixedSeconds}};
  stretch_.reset();
}

void LidarCalibration::note_arrival(double lag) {
  const double promptest = lags_.add(lag + options_.delay);
  if (!options_.estimate_delay || std::abs(promptest - searched_lag_) <= options_.max_delay) return;
  // A scan can arrive late, but not early, and not as late as another clock can make it seem.
  const bool is_prompt = std::abs(promptest) <= options_.max_delay;
  const bool is_other_clock = !is_prompt && (promptest < 0 || promptest > model::kLatestArrival);
  searched_lag_ = is_prompt ? 0 : promptest;
  delay_ = expected_delay_ = options_.delay - (is_other_clock ? promptest : 0);
  rival_ = is_prompt || is_other_clock ? std::nullopt : std::optional(options_.delay - promptest);
  search_ = {delay_, rival_};
  waiting_.clear();
  restart(delay_, kLinearSeconds);
}

void LidarCalibration::add(double from, double to, const PoseFix& by_scans, const Pose2& by_odometry) {
  mount_.add(by_scans, {by_odometry, with_noise(by_odometry, noise_).covariance +
                                         round_covariance(model::kStepMetres, model::kStepRadians)});
  if (mount_.is_mirrored() != is_mirrored_ ||
      std::abs(wrap_angle(mount_.gross_slip() - started_slip_)) > 2 * model::kMountRadians)
    restart(graph_.delay().value, kLinearSeconds);
  if (waiting_.size() < kMostWaiting) waiting_.push_back({from, to, by_scans});
}

void LidarCalibration::lengthen_stretch(const Waiting& motion, const OdometryHistory& raw) {
  constexpr double kKeys = 6;
  const double delay = graph_.delay().value;
  if (stretch_ && stretch_->to == motion.from && raw.covers(stretch_->from - delay)) {
    const GaussianPose step = fused({motion.by_scans.mean, round_covariance(1, 1)}, motion.by_scans);
    stretch_ = {stretch_->from, motion.to, stretch_->by_scans * step};
  } else {
    stretch_ = motion;
  }
  const auto [from, to, by_scans] = *stretch_;
  if (is_near(by_scans.mean, {}, kKeys * model::kKeyMetres, kKeys * model::kKeyRadians)) return;
  stretches_.add({by_scans, between(raw.at(from - delay), raw.at(to - delay)), 0, Eigen::Vector3d::Zero()});
  stretch_.reset();
}

Measured LidarCalibration::error(int index) const { return surer_of(graph_, stretches_, index); }

bool LidarCalibration::take(const Waiting& motion, const OdometryHistory& raw) {
  const PoseFix by_scans = is_mirrored_ ? mirrored(motion.by_scans) : motion.by_scans;
  const auto by_odometry = [&](double delay) {
    return between(raw.at(motion.from - delay), raw.at(motion.to - delay));
  };
  if (options_.estimate_delay) {
    search_.add(
        by_scans, [&](double delay) { return graph_.corrected(by_odometry(delay)); }, graph_.noise_of(by_scans.mean));
    if (search_.beyond(graph_.delay().value, kLinearSeconds) > 1 - model::kSpoiltPair) {
      delay_ = search_.likeliest();
      restart(delay_, kLinearSeconds);
    }
  }
  lengthen_stretch({motion.from, motion.to, by_scans}, raw);
  const double delay = graph_.delay().value;
  const Pose2 middle = by_odometry(delay);
  Eigen::Vector3d change = difference(by_odometry(delay + kLinearSeconds), by_odometry(delay - kLinearSeconds));
  // A change that the odometry's noise could have made would seem to tell the delay.
  const Eigen::Array3d variances =
      graph_.noise_of(middle).diagonal() * std::min(2.0, 4 * kLinearSeconds / (motion.to - motion.from));
  change = (change.array().square() > kSureSigmas * kSureSigmas * variances).select(change, 0);
  if (!graph_.add({by_scans, middle, delay, change / (2 * kLinearSeconds)})) return false;
  const auto [found, sigma] = graph_.delay();
  if (sigma < kLinearSeconds / 2)
    delay_ = std::abs(found - expected_delay_) > kSureSigmas * sigma ? found : expected_delay_;
  return true;
}

bool LidarCalibration::catch_up(const OdometryHistory& raw) {
  bool has_news = false;
  for (; !waiting_.empty(); waiting_.pop_front()) {
    const Waiting& motion = waiting_.front();
    const double needed = motion.to - (options_.estimate_delay ? search_.least() : delay_);
    if (!raw.covers(motion.from - delay_)) continue;  // The clock has stepped.
    if (!raw.covers(needed)) break;
    has_news |= take(motion, raw);
  }
  return has_news;
}

double LidarCalibration::wrong_mount(double prior, double metres) const {
  return is_gross(graph_, metres) ? 1 : mount_.wrong(prior);
}

void LidarCalibration::describe(double promised_metres, LidarDiagnosis& lidar, OdometryDiagnosis* odometry) const {
  CalibrationGraph graph = graph_;
  graph.solve();
  // What has hardly improved on its prior has not been seen.
  const auto shown = [](Measured measured, double prior) {
    return Measured{measured.value, measured.sigma < prior / 2 ? measured.sigma : HUGE_VAL};
  };
  const Pose2& stated = lidar.stated.T_robot_lidar;
  const Pose2 found = mount_error(graph) * (is_mirrored_ ? Pose2{stated.x, -stated.y, -stated.yaw} : stated);
  const double slip = graph.error(kSideSlip).sigma;
  const Measured lever = shown(graph.error(kLeverArm), model::kMountMetres);
  const Measured side = shown(graph.error(kSideArm), model::kMountMetres);
  const auto metres = [&](double value, double as_stated) {
    const double sigma = std::hypot(std::max(lever.sigma, side.sigma), slip * stated.length());
    return Measured{std::isinf(sigma) ? as_stated : value, sigma};
  };
  lidar.x = metres(found.x, stated.x);
  lidar.y = metres(found.y, stated.y);
  lidar.yaw = shown({found.yaw, slip}, model::kMountRadians);
  if (std::isinf(lidar.yaw.sigma) && started_slip_ == 0) lidar.yaw.value = stated.yaw;
  lidar.upside_down = lidar.stated.upside_down != is_mirrored_;
  lidar.is_mount_gross = is_mirrored_ || is_gross(graph, promised_metres);
  lidar.clock_offset = expected_delay_ - options_.delay;
  lidar.arrival_delay = arrival_delay() - options_.delay + lidar.clock_offset;
  lidar.delay = options_.estimate_delay ? shown(graph.delay(), kLinearSeconds) : Measured{delay_};
  lidar.delay.value -= lidar.clock_offset;
  if (odometry == nullptr) return;
  const auto scale = [&](int index) {
    const auto [value, sigma] = surer_of(graph, stretches_, index);
    return shown({1 + value, sigma}, model::kScaleError);
  };
  odometry->distance_scale = scale(kDistanceScale);
  odometry->turn_scale = scale(kTurnScale);
  odometry->heading_drift = shown(graph.error(kHeadingDrift), model::kDriftRadiansPerMetre);
}

}  // namespace cairn
