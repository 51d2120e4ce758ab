#include "engine/localizer/cloud_feed.hpp"

#include <algorithm>
#include <utility>

#include "engine/cloud_constants.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr double kLongestSilence = 0.5;  // Seconds, of a sensor that is still there.
/// What a robot may do between two sweeps that have nothing in common, in metres and radians.
constexpr double kUnknownMetres = 5, kUnknownRadians = 1.5;

Matrix6d noise_of(const Eigen::Isometry3d& motion, const OdometryOptions& options) {
  constexpr double kLeastMetres = 0.02, kLeastRadians = 0.02;
  const Eigen::Matrix3d planar = with_noise(to_pose2(motion), options).covariance;
  const double tilt = planar(2, 2) + model::kPlaceRadians * model::kPlaceRadians;
  return joined(planar, Eigen::Vector3d(planar(0, 0) + planar(1, 1), tilt, tilt).asDiagonal()) +
         round_covariance3(kLeastMetres, kLeastRadians);
}

}  // namespace

CloudFeed::CloudFeed(fusion::Backend& backend, const LocalizerOptions& options, Device device)
    : backend_(backend), options_(options), stream_(device, options.threads) {}

void CloudFeed::forget() {
  sweeps_.forget();
  last_.reset();
  up_ = mapped_up_ = Eigen::Vector3d::UnitZ();
}

void CloudFeed::move_to_cpu() {
  stream_.move_to_cpu();
  has_lost_sweeps_ = true;
  sweeps_.forget();
}

bool CloudFeed::has_wheels_at(double time) const {
  return has_wheels_ && (wheels_.covers(time) || std::abs(time - wheels_.latest_time()) < kLongestSilence);
}

/// To where the wheels have gone since the latest sweep.
MotionFeed::Advance CloudFeed::extend_path(double time) {
  const bool is_ahead = T_wheels_sweep_ && wheels_.latest_time() >= time;
  const Pose2 end = is_ahead ? T_odom_sweep_ * between(*T_wheels_sweep_, wheels_.latest()) : T_odom_sweep_;
  const Pose2 motion = between(backend_.latest().T_odom_robot, end);
  backend_.move_by_scans(is_ahead ? wheels_.latest_time() : time, motion);
  return {motion, motion};
}

MotionFeed::Advance CloudFeed::add_odometry(double time, const Pose2& raw) {
  wheels_.append(time, raw);
  has_wheels_ = true;
  if (!T_wheels_sweep_) T_wheels_sweep_ = wheels_.latest();
  MotionFeed::Advance advance = extend_path(time);
  // The hypotheses expect a lidar's small errors.
  if (!last_ || time - last_->time > kLongestSilence) advance.noise = with_noise(raw, options_.odometry).covariance;
  return advance;
}

std::optional<GaussianPose3> CloudFeed::measured_motion(const CloudScan& cloud, double time) const {
  std::optional<Eigen::Isometry3d> motion;
  if (cloud.T_odom_robot && last_ && last_->T_odom_robot) {
    motion = last_->T_odom_robot->inverse() * from_numbers(*cloud.T_odom_robot);
    // It has been restarted.
    if (motion->translation().norm() > options_.odometry.max_jump + options_.vehicle.max_speed * (time - last_->time))
      motion.reset();
  } else if (T_wheels_sweep_ && has_wheels_at(time)) {
    motion = to_isometry(between(*T_wheels_sweep_, wheels_.at(time)));
  }
  return motion ? std::optional(GaussianPose3{*motion, noise_of(*motion, options_.odometry)}) : std::nullopt;
}

GaussianPose3 CloudFeed::steady_motion(double seconds) const {
  const Eigen::Isometry3d still = Eigen::Isometry3d::Identity();
  const auto within = [&](double rate, double most) { return std::clamp(rate * seconds * seconds, 0.01, most); };
  const Matrix6d change = round_covariance3(within(model::kAcceleration, kUnknownMetres),
                                            within(model::kTurnAcceleration, kUnknownRadians));
  if (!last_ || !last_->step) return {still, round_covariance3(kUnknownMetres, kUnknownRadians)};
  // A velocity says nothing of what happens long after.
  const double share = std::min(seconds, 2 * std::max(last_->seconds, kLongestSilence)) / last_->seconds;
  return {shifted(still, share * difference(last_->step->mean, still)),
          share * share * last_->step->covariance + change};
}

Eigen::Matrix3d CloudFeed::unseen_noise(double time) {
  if (!last_ || has_wheels_at(time)) return Eigen::Matrix3d::Zero();
  const GaussianPose3 motion = steady_motion(std::max(time - last_->time, 0.0));
  const double variance = motion.mean.translation().squaredNorm() + motion.covariance(0, 0);
  const double more = std::max(variance - last_->unseen_variance, 0.0);
  last_->unseen_variance += more;
  return round_covariance(std::sqrt(more), 0);
}

Vector6d CloudFeed::rates_in(const CloudScan& cloud, double time, const Eigen::Isometry3d& motion) const {
  constexpr double kBaseline = 0.05;  // Seconds.
  Vector6d rates = Vector6d::Zero();
  if (cloud.times.empty()) return rates;
  const Eigen::Isometry3d still = Eigen::Isometry3d::Identity();
  const double middle = time + cloud.times[cloud.times.size() / 2];
  if (has_wheels_at(middle)) {
    rates = difference(to_isometry(between(wheels_.at(middle - kBaseline), wheels_.at(middle + kBaseline))), still) /
            (2 * kBaseline);
  } else if (last_ && time > last_->time) {
    rates = difference(motion, still) / (time - last_->time);
  }
  if (const std::optional<Eigen::Quaterniond> turn = gyro_.turn(middle - kBaseline, middle + kBaseline))
    rates.tail<3>() = difference(Eigen::Isometry3d(*turn), still).tail<3>() / (2 * kBaseline);
  return rates;
}

std::optional<CloudFeed::Taken> CloudFeed::add(const CloudScan& cloud, bool is_upright) {
  const double time = cloud.time - options_.lidar.delay;
  const double seconds = last_ ? std::max(time - last_->time, 1e-3) : 0;
  const std::optional<GaussianPose3> measured = last_ ? measured_motion(cloud, time) : std::nullopt;
  GaussianPose3 expected = measured ? *measured : last_ ? steady_motion(seconds) : GaussianPose3{};
  if (const std::optional<Eigen::Quaterniond> turn = last_ ? gyro_.turn(last_->time, time) : std::nullopt) {
    expected.mean.linear() = turn->toRotationMatrix();
    const Eigen::Matrix3d of_position = expected.covariance.topLeftCorner<3, 3>();
    expected.covariance = round_covariance3(0, model::kGyroDrift * std::max(seconds, 0.1));
    expected.covariance.topLeftCorner<3, 3>() = of_position;
  }
  Vector6d rates = rates_in(cloud, time, expected.mean);
  std::shared_ptr<SweepSurfels> sweep = SweepSurfels::of(stream_, cloud, rates, options_);
  if (!sweep) return std::nullopt;
  const std::optional<Eigen::Isometry3d> by_odometry =
      cloud.T_odom_robot ? std::optional(from_numbers(*cloud.T_odom_robot)) : std::nullopt;
  const Eigen::Vector3d usual_up =
      gyro_.up(time).value_or(by_odometry ? Eigen::Vector3d(by_odometry->linear().row(2)) : mapped_up_);
  // Without the map, one wrong match could tip the path over for good.
  const auto up_after = [&](const Eigen::Isometry3d& motion) -> Eigen::Vector3d {
    const Eigen::Vector3d carried = motion.linear().transpose() * up_;
    constexpr double kOfCarried = 0.9;  // Under 1, so that opposites do not cancel.
    return !last_ ? usual_up : is_upright ? carried : (kOfCarried * carried + usual_up).normalized();
  };
  sweep->up = up_after(expected.mean);

  // A match is right for the middle of a sweep, so wrong rates have moved it by as much as they move that.
  const auto revise = [&](const Eigen::Isometry3d& motion) -> std::shared_ptr<SweepSurfels> {
    if (cloud.times.empty() || !options_.lidar.deskew || !last_ || seconds > kLongestSilence) return nullptr;
    const auto [first, last] = std::minmax_element(cloud.times.begin(), cloud.times.end());
    const double middle = (*first + *last) / 2;
    const Vector6d better = rates_in(cloud, time, shifted(motion, middle * (rates - last_->rates)));
    const Vector6d skew = (*last - *first) * (better - rates);
    if (skew.head<3>().norm() + sweep->range * skew.tail<3>().norm() < model::kHitMetres) return nullptr;
    return SweepSurfels::of(stream_, cloud, rates = better, options_);
  };
  SweepOdometry::Step step = sweeps_.add(sweep, expected, revise);
  if (step.is_matched) sweep->up = up_after(step.motion.mean);
  if (step.is_matched && !is_upright) sweep->level(stream_);
  const bool is_joined = (std::exchange(has_lost_sweeps_, false) && last_) || step.is_matched;
  const bool has_jumped = last_ && !is_joined;
  if (has_jumped && !measured) step.motion.covariance = round_covariance3(kUnknownMetres, kUnknownRadians);

  const Eigen::Isometry3d level = levelling(up_);
  const Eigen::Isometry3d before = to_isometry(to_pose2(level)).inverse() * level;
  const GaussianPose3 seen = before * step.motion;
  Eigen::Matrix3d noise = part_of(seen.covariance, kPlanarAxes);
  if (!measured && step.is_matched) {
    // Where the sweeps do not show the speed, its error is carried into every later step.
    const double change = std::max(model::kAcceleration * seconds * seconds, 0.01);
    noise.topLeftCorner<2, 2>() += noise.topLeftCorner<2, 2>() * noise.topLeftCorner<2, 2>() / (change * change);
  }
  T_odom_sweep_ = last_ ? T_odom_sweep_ * to_pose2(seen.mean) : backend_.stamp(time).T_odom_robot;
  T_wheels_sweep_ = has_wheels_at(time) ? std::optional(wheels_.at(time)) : std::nullopt;
  up_ = sweep->up;
  last_ = {time, by_odometry, rates};
  if (is_joined) std::tie(last_->step, last_->seconds) = std::pair(step.motion, seconds);
  MotionFeed::Advance advance = extend_path(time);
  advance.noise = noise;
  return Taken{advance,
               time,
               T_odom_sweep_,
               {sweep, sweeps_.pose(), has_jumped, step.was_poor, part_of(seen.covariance, kVerticalAxes)},
               last_->step};
}

}  // namespace cairn
