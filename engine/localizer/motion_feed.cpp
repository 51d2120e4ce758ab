#include "engine/localizer/motion_feed.hpp"

namespace cairn {
namespace {

constexpr double kLongestGuess = 0.5;  // Seconds for which a velocity is carried on.
/// Another lidar takes over after so many of its scans with none from the guide.
constexpr int kMissedScans = 4 * Scan::kMaxLidars;

}  // namespace

MotionFeed::MotionFeed(fusion::Backend& backend, const LocalizerOptions& options, Device device)
    : backend_(backend), options_(options), stream_(device, options.threads) {}

void MotionFeed::move_to_cpu() {
  stream_.move_to_cpu();
  for (auto& [number, lidar] : lidars_) lidar.move_to_cpu(stream_);
}

void MotionFeed::forget_scans() {
  for (auto& [number, lidar] : lidars_) lidar.forget_scans();
}

MotionFeed::Advance MotionFeed::add_odometry(double time, const Pose2& raw, bool is_reported) {
  if (is_reported) cadence_.add(time);
  if (is_reported && was_looked_up_) wheels_.are_stamps_shared = time == wheels_.path.latest_time();
  was_looked_up_ = !is_reported;
  const bool is_first = wheels_.samples++ == 0;
  wheels_.path.append(time, raw);
  for (auto& [number, lidar] : lidars_) {
    if (lidar.catch_up(wheels_) && number == guide_) pass_on_calibration();
  }
  if (is_led_ && guide().lacks_wheels()) {
    is_led_ = false;
    // Its first motion after a gap is one that the scans have followed already.
    if (const double since = std::abs(time - led_until_); is_first || since < kLongestGuess + guide().period()) {
      const Pose2 motion = is_first ? Pose2{} : guide().motion_in(since);
      backend_.move_by_scans(time, motion);
      return {motion, motion};
    }
  }
  if (is_led_ && silence() > std::max(kLongestGuess, 3 * guide().period())) {
    // With the lidar gone too, wheels that turn are the better guide. If they do not, the robot may be anywhere near.
    if (!is_near(raw, {}, 0, 0)) {
      lidars_.at(guide_).trust_wheels();
      is_led_ = false;
    } else {
      const double before =
          std::exchange(unled_metres_, silence() * (guide().motion_in(1).length() + model::kSpeedWander));
      return {{}, {}, round_covariance(std::sqrt(std::max(0.0, unled_metres_ * unled_metres_ - before * before)), 0)};
    }
  }
  if (is_led_) return {};
  const Pose2 corrected = backend_.move(time, raw);
  count_stride();
  return {raw, corrected};
}

/// Returns its metres. Whole strides are counted, since the jitter of single samples would add up.
double MotionFeed::count_stride() {
  const Pose2 latest = backend_.latest().T_odom_robot;
  if (is_near(counted_to_, latest, model::kKeyMetres / 2, model::kKeyRadians / 2)) return 0;
  const Pose2 stride = between(std::exchange(counted_to_, latest), latest);
  tally_.metres += stride.length();
  tally_.radians += std::abs(stride.yaw);
  return stride.length();
}

/// The drive's graph expects small errors, and would take larger ones for slips.
void MotionFeed::pass_on_calibration() {
  constexpr double kSigmas = 3;
  const LidarCalibration& calibration = guide().calibration();
  // The odometry has then been judged by a wrong set-up.
  if (std::exchange(restarts_, calibration.restarts()) != restarts_) tally_.slipped_metres = 0;
  if (!options_.odometry.estimate_bias || calibration.wrong_mount(model::kStatedMountWrong, HUGE_VAL) > 0.5) return;
  const ErrorVector usual = error_variances(options_.odometry).cwiseSqrt();
  OdometryErrors errors = backend_.graph().errors();
  for (int i = 0; i < kOdometryErrorCount; ++i) {
    const auto [value, sigma] = calibration.error(i);
    const double gap = std::min(std::abs(value - passed_on_.at(i)), std::abs(value - errors.at(i)));
    if (gap > kSigmas * (usual[i] + sigma)) errors.at(i) = passed_on_.at(i) = value;
  }
  if (errors != backend_.graph().errors()) backend_.set_errors(errors);
}

LidarFeed& MotionFeed::note(const Scan& scan) {
  if (lidars_.empty() || ++scans_since_guide_ > kMissedScans) guide_ = scan.lidar;
  LidarFeed& lidar = lidars_.try_emplace(scan.lidar, stream_, options_).first->second;
  lidar.note(scan, wheels_);
  if (scan.lidar != guide_) return lidar;
  scans_since_guide_ = 0;
  unled_metres_ = 0;
  guide_heard_at_ = wheels_.path.latest_time();
  return lidar;
}

bool MotionFeed::is_ahead(const Scan& scan) const {
  const LidarFeed& lidar = lidars_.at(scan.lidar);
  return !lidar.lacks_wheels() && lidar.calibration().delay() < -model::kNotableSeconds &&
         time_of(scan) > wheels_.path.latest_time() + model::kNotableSeconds;
}

Pose2 MotionFeed::motion_after(double time, double seconds) const {
  return is_led_ ? guide().motion_in(seconds)
                 : between(backend_.stamp(time).T_odom_robot, backend_.stamp(time + seconds).T_odom_robot);
}

Pose2 MotionFeed::pose_at(double time) const {
  if (!is_led_ || time < led_until_) return backend_.stamp(time).T_odom_robot;
  return backend_.latest().T_odom_robot *
         guide().motion_in(
             std::min(time - led_until_, kLongestGuess + std::abs(guide().calibration().arrival_delay())));
}

std::optional<MotionFeed::Advance> MotionFeed::add_scan(const Scan& scan, double time, const Beams& beams) {
  LidarFeed& lidar = lidars_.at(scan.lidar);
  wheels_.errors = backend_.graph().errors();
  const Pose2 latest = backend_.latest().T_odom_robot;
  const bool is_own = scan.brings_own_odometry() && !is_led_;
  const std::optional<LidarFeed::Step> step = lidar.follow(scan, beams, wheels_, is_own ? latest : pose_at(time));
  if (lidar.catch_up(wheels_) && scan.lidar == guide_) pass_on_calibration();
  if (scan.lidar != guide_ || (!step && !is_led_)) return std::nullopt;
  const Pose2 motion = between(latest, step ? step->T_odom_robot : pose_at(time));
  backend_.move_by_scans(time, motion);
  const double metres = count_stride();
  is_led_ = lidar.leads();
  led_until_ = time;
  if (!is_led_) {
    // The odometry takes over again from this scan.
    const double now = wheels_.path.latest_time();
    const Pose2 raw = now > time ? between(wheels_.path.at(time), wheels_.path.latest()) : Pose2{};
    return Advance{motion * raw, motion * (now > time ? backend_.move(now, raw) : raw)};
  }
  if (lidar.lacks_wheels()) {
    tally_.absent_metres += metres;
  } else if (lidar.are_wheels_still()) {
    tally_.frozen_metres += metres;
  } else {
    tally_.slipped_metres += step.value().slip;
  }
  return Advance{motion, motion, step.value().noise};
}

fusion::Doubt MotionFeed::doubt(bool is_heading_confirmed, double promised_metres) const {
  constexpr double kSpeedSeconds = 0.25;
  const double now = wheels_.path.latest_time();
  const double speed = between(wheels_.path.at(now - kSpeedSeconds), wheels_.path.latest()).length() / kSpeedSeconds;
  fusion::Doubt doubt;
  for (const auto& [number, lidar] : lidars_) {
    // With no odometry, nothing could confirm the mount, and nothing else says which way the robot faces.
    const bool is_taken = is_heading_confirmed || lidar.is_mount_stated() ||
                          (lidar.leads() && (lidar.lacks_wheels() || lidar.are_wheels_still()));
    const double mount = lidar.calibration().wrong_mount(
        is_taken ? model::kStatedMountWrong : model::kUnstatedMountWrong, promised_metres);
    if (mount > doubt.probability) doubt = {mount, mount > 0.5 ? Reason::against_odometry : Reason::unconfirmed_mount};
    const double clock = speed > 0 ? lidar.calibration().wrong_clock(promised_metres / 2 / speed) : 0;
    if (clock > doubt.probability) doubt = {clock, Reason::unconfirmed_clock};
  }
  return doubt;
}

void MotionFeed::diagnose(double promised_metres, Diagnosis& diagnosis) const {
  diagnosis.odometry = tally_;
  diagnosis.odometry.timing = cadence_.timing();
  for (const auto& [number, lidar] : lidars_) {
    diagnosis.lidars.push_back(lidar.diagnose(promised_metres, number == guide_ ? &diagnosis.odometry : nullptr));
    diagnosis.lidars.back().lidar = number;
    if (number == guide_ && diagnosis.lidars.back().is_mount_gross) diagnosis.odometry.slipped_metres = 0;
  }
}

}  // namespace cairn
