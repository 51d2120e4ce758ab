#include "engine/localizer/lidar_feed.hpp"

#include <Eigen/LU>

#include "engine/odometry/motion_model.hpp"
#include "engine/sensing/beams.hpp"

namespace cairn {
namespace {

/// While the odometry holds, a match so often is enough to notice that it has frozen.
constexpr double kWatchSeconds = 0.3;
constexpr double kOldestKey = 5;    // Seconds, well within the odometry's history.
constexpr double kLongestStep = 2;  // Seconds. A longer one says more of the clock than of the robot.

bool is_key_apart(const Pose2& motion) { return !is_near(motion, {}, model::kKeyMetres, model::kKeyRadians); }

}  // namespace

LidarFeed::LidarFeed(kernels::Stream& stream, const LocalizerOptions& options)
    : options_(options), pairs_(stream), calibration_(options), sweep_(options.lidar.sweep_direction) {}

void LidarFeed::note(const Scan& scan, const Wheels& wheels) {
  cadence_.add(scan.time);
  mount_ = mount_of(scan, options_.lidar);
  is_mount_stated_ = scan.mount || !is_near(mount_.T_robot_lidar, {}, 0, 0);
  fixed_sweep_ = scan.beam_times.empty() ? std::nullopt : std::optional(Sweep::by_point);
  if (scan.duration() == 0 || !options_.lidar.deskew) fixed_sweep_ = Sweep::untimed;
  if (std::exchange(brings_odometry_, scan.brings_own_odometry()) != brings_odometry_) key_.reset();
  if (brings_odometry_)
    own_path_.append(own_path_.latest_time() + period(), between(own_path_.latest(), wheels.path.latest()));
  if (std::exchange(samples_heard_, wheels.samples) == wheels.samples) {
    lacks_wheels_ = lacks_wheels_ || std::abs(scan.time - heard_at_) > std::max(options_.lidar.max_delay, 2 * period());
    return;
  }
  heard_at_ = scan.time;
  if (std::exchange(lacks_wheels_, false)) key_.reset();
  if (!scan.brings_own_odometry()) calibration_.note_arrival(wheels.path.latest_time() - scan.time);
}

double LidarFeed::time_of(const Scan& scan, const Wheels& wheels) const {
  if (scan.brings_own_odometry()) return scan.time;
  double time = scan.time - calibration_.delay();
  // A scan that bears a sample's very stamp was paired with it by its driver, and poses are wanted for such pairs. So
  // it is moved by whole samples only.
  constexpr double kRounding = 1e-6;
  const double as_stamped = scan.time - calibration_.expected_delay();
  if ((!scan.is_odometry_by_stamp || wheels.are_stamps_shared) &&
      wheels.path.next_stamp(as_stamped - kRounding) < as_stamped + kRounding && time != as_stamped &&
      time < wheels.path.latest_time())
    time = wheels.path.next_stamp(time - model::kNotableSeconds);
  return lacks_wheels_ ? time
                       : wheels.path.plausible(time, options_.lidar.max_delay + std::max(0.0, -calibration_.delay()));
}

GaussianPose LidarFeed::expected_motion(const Pose2& raw, double stamp, const Wheels& wheels) const {
  const auto [x, y, yaw] = corrected_motion(raw, wheels.errors.data());
  GaussianPose motion = with_noise({x, y, yaw}, options_.odometry);
  motion.covariance += round_covariance(model::kStepMetres, model::kStepRadians);
  const double seconds = std::sqrt(calibration_.delay_variance());
  if (seconds < model::kNotableSeconds) return motion;
  for (const double delay : {calibration_.delay() - seconds, calibration_.delay() + seconds}) {
    const Eigen::Vector3d change =
        difference(between(path_of(wheels).at(key_.value().stamp - delay), path_of(wheels).at(stamp - delay)), raw);
    motion.covariance += change * change.transpose();
  }
  return motion;
}

std::optional<ScanPair> LidarFeed::match(const std::optional<GaussianPose>& by_wheels, const Pose2& before) {
  const bool is_by_wheels = by_wheels && !wheel_check_.has_failed();
  std::vector<Pose2> starts{is_by_wheels ? by_wheels->mean : filter_.pose(), before};
  if (by_wheels) starts.push_back(is_by_wheels ? unaided_.pose() : by_wheels->mean);
  const bool is_mount_open = by_wheels && by_wheels->mean.length() > model::kKeyMetres / 2 &&
                             calibration_.wrong_mount(model::kUnstatedMountWrong, HUGE_VAL) > model::kStatedMountWrong;
  for (int quarter = 1; quarter < 4 && is_mount_open; ++quarter)
    starts.push_back(Pose2{0, 0, quarter * M_PI_2} * by_wheels->mean * Pose2{0, 0, -quarter * M_PI_2});
  // With no guide, a turn may have begun or ended at any rate.
  constexpr int kTurns = 6;
  constexpr double kBasinRadians = 0.2;
  for (int turn = 1; turn <= kTurns && !is_by_wheels; ++turn) {
    for (const int side : {-1, 1}) starts.push_back(filter_.pose() * Pose2{0, 0, side * turn * kBasinRadians});
  }
  // A corridor overlaps itself anywhere, so a match that has left the scans' own course may have stuck at its start.
  std::optional<ScanPair> pair = pairs_.match(starts, [&](const ScanPair& first) {
    return first.overlap > model::kUsualOverlap && !is_mount_open &&
           is_near(first.fix.mean, unaided_.pose(), 2 * model::kSceneMetres, M_PI);
  });
  // A poor match that needs a jolt is likelier a kidnap, which taking it for motion would hide.
  if (pair && !is_by_wheels && pair->overlap < model::kUsualOverlap && filter_.is_jolt(pair->fix)) pair.reset();
  return pair;
}

std::optional<LidarFeed::Step> LidarFeed::follow(const Scan& scan, const Beams& beams, const Wheels& wheels,
                                                 const Pose2& T_odom_robot) {
  const OdometryHistory& path = path_of(wheels);
  const double stamp = stamp_of(scan);
  const double delay = calibration_.delay();
  const Pose2 on_wheels = path.at(brings_odometry_ ? stamp - delay : std::min(time_of(scan, wheels), stamp - delay));
  // The delay may have changed since the key.
  const bool is_key_timed = key_ && key_->stamp < stamp && path.covers(key_->stamp - delay);
  const Pose2 raw = key_ ? between(is_key_timed ? path.at(key_->stamp - delay) : key_->on_wheels, on_wheels) : Pose2{};
  const double elapsed = stamp - followed_at_;
  const bool was_leading = leads();
  if (key_ && !was_leading && !is_key_apart(raw) && std::abs(elapsed) < kWatchSeconds && wheel_check_.is_beyond_doubt())
    return std::nullopt;
  followed_at_ = stamp;
  const bool has_points = pairs_.set_scan(beams);
  if (!key_) {
    for (MotionFilter* filter : {&filter_, &unaided_}) filter->restart();
    key_ = {stamp, on_wheels, T_odom_robot};
    has_points ? pairs_.keep_scan() : pairs_.drop_key();
    return was_leading ? std::optional(Step{T_odom_robot, Eigen::Matrix3d::Zero()}) : std::nullopt;
  }

  const Pose2 before = filter_.pose();
  const double seconds = elapsed > period() / 2 ? std::min(elapsed, std::max(kLongestStep, period())) : period();
  for (MotionFilter* filter : {&filter_, &unaided_}) filter->predict(seconds);
  const std::optional<GaussianPose> by_wheels =
      lacks_wheels_ ? std::nullopt : std::optional(expected_motion(raw, stamp, wheels));
  const std::optional<ScanPair> pair = has_points && pairs_.has_key() ? match(by_wheels, before) : std::nullopt;
  if (pair && by_wheels) wheel_check_.add(pair->tempered(), *by_wheels, key_->weight * pair->credit());
  if (pair) filter_.correct(pair->fix);
  if (pair) unaided_.correct(pair->fix);
  if (by_wheels && !leads()) filter_.correct({by_wheels->mean, by_wheels->covariance.inverse()});
  if (!is_still(raw) || !is_still(filter_.pose())) are_wheels_still_ = is_still(raw);

  Step step{leads() || was_leading ? key_->on_path * filter_.pose() : T_odom_robot, filter_.path_noise()};
  if (pair) {
    const Eigen::Vector3d doubted =
        rotation_about_z(-filter_.pose().yaw) * pair->doubted / std::max(1.0, pair->doubted.norm());
    step.noise += model::kMovedMetres * between(before, filter_.pose()).length() * doubted * doubted.transpose();
  }
  // The scans' own motion counts too, or frozen wheels would keep a key until it no longer overlaps.
  const bool has_moved =
      is_key_apart(filter_.pose()) || (by_wheels && is_key_apart(raw)) || (pair && is_key_apart(pair->fix.mean));
  if (has_moved || !pair || std::abs(stamp - key_->stamp) > kOldestKey ||
      pair->overlap < (model::kUsualOverlap + model::kChanceOverlap) / 2) {
    if (pair && by_wheels && !is_still(raw) && is_key_timed)
      calibration_.add(key_->stamp, stamp, pair->tempered(), raw);
    if (by_wheels) step.slip = between(by_wheels->mean, filter_.pose()).length();
    if (pair && has_moved) body_.add(scan, options_.lidar, std::abs(pair->fix.mean.yaw) > model::kKeyRadians / 2);
    for (MotionFilter* filter : {&filter_, &unaided_}) filter->restart();
    const bool is_disputed = pair && by_wheels && !leads() && !wheel_check_.is_beyond_doubt();
    const Pose2 lag = is_disputed ? between(by_wheels->mean, key_->lag * pair->fix.mean) : Pose2{};
    key_ = {stamp, on_wheels, step.T_odom_robot, lag};
    has_points ? pairs_.keep_scan() : pairs_.drop_key();
  }
  return leads() || was_leading ? std::optional(step) : std::nullopt;
}

void LidarFeed::tell_fixed(const Scan& scan, const std::function<bool(const Point2&)>& is_near_wall) {
  if (!key_ || key_->stamp != stamp_of(scan) || !pairs_.has_key()) return;
  // If the wheels have failed, so has the pose, and the very walls that show it would pass for clutter.
  const auto is_near_fixed = [&, lags = !is_near(key_->lag, {}, 0, 0)](const Point2& point) {
    return is_near_wall(point) || (lags && is_near_wall(key_->lag * point));
  };
  key_->weight = pairs_.thin_key(is_near_fixed) ? 1 : 0;
}

LidarDiagnosis LidarFeed::diagnose(double promised_metres, OdometryDiagnosis* odometry) const {
  LidarDiagnosis lidar;
  lidar.timing = cadence_.timing();
  lidar.sweep = fixed_sweep_.value_or(sweep_.verdict());
  lidar.brings_odometry = brings_odometry_;
  lidar.stated = mount_;
  lidar.blocked = body_.blocked();
  calibration_.describe(promised_metres, lidar, odometry);
  return lidar;
}

}  // namespace cairn
