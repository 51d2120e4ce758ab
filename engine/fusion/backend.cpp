#include "engine/fusion/backend.hpp"

#include <Eigen/LU>

#include "engine/graph/factors.hpp"

namespace cairn::fusion {
namespace {

/// Successive dense fixes share the map's errors, and over less than this their jitter drowns the odometry's bias.
constexpr double kKeyframeMetres = 1;
constexpr double kKeyframeRadians = 1;
constexpr Loss kSlipsOfSteps{Loss::Kind::cauchy, 3};

}  // namespace

Backend::Backend(const LocalizerOptions& options, std::size_t window)
    : noise_(options.odometry),
      odometry_(options),
      learns_(options.odometry.estimate_bias),
      path_(options.lidar.max_delay),
      graph_(options.odometry, options.keep_history, window) {}

Pose2 Backend::move(double time, const Pose2& raw) {
  const Pose2 motion = graph_.move(raw);
  path_.append(time, motion);
  return motion;
}

void Backend::move_by_scans(double time, const Pose2& motion) {
  graph_.move_exactly(motion);
  path_.append(time, motion);
}

Stamp Backend::stamp(double time) const {
  return {path_.at(time), graph_.samples() - static_cast<std::int64_t>(path_.samples_after(time))};
}

void Backend::set_errors(const OdometryErrors& errors) {
  graph_.set_errors(errors);
  odometry_.errors = ErrorVector(graph_.errors().data());
  odometry_.variances = graph_.variances();
}

bool Backend::add(const Trail& entry) {
  const Pose2& T_odom_robot = entry.stamp.T_odom_robot;
  if (entry.starts_afresh) graph_.break_chain();
  const bool is_first = !graph_.has_pose();
  if (!is_first && entry.is_dense && is_near(T_odom_dense_, T_odom_robot, kKeyframeMetres, kKeyframeRadians))
    return false;
  // The keyframe is on the nearest odometry sample, or is an existing one that is newer than the measurement.
  const auto samples_ago = static_cast<std::size_t>(graph_.samples() - entry.stamp.sample);
  const Pose2 T_odom_keyframe = graph_.keyframe_on_path(samples_ago);
  const GaussianPose onward = with_noise(between(T_odom_robot, T_odom_keyframe), graph_.noise());
  const GaussianPose pose = entry.pose * onward;
  const std::optional<VariableId> before = is_first ? std::nullopt : std::optional(graph_.latest_keyframe());
  const VariableId keyframe = graph_.add_keyframe(pose.mean, samples_ago);
  if (is_first) {
    // A chain starts with all that the hypothesis knows, since one measurement may leave a direction open.
    graph_.add(pose2_prior(keyframe, pose.mean, pose.covariance.inverse()));
    T_odom_dense_ = T_odom_robot;
  } else if (entry.fix) {
    const PoseFix fix = *entry.fix * onward;
    graph_.add(pose2_prior(keyframe, fix.mean, fix.information));
  } else if (entry.factors.make) {
    const VariableId landmark = entry.factors.landmark ? graph_.add_landmark(*entry.factors.landmark) : -1;
    for (Factor& factor : entry.factors.make(keyframe, T_odom_keyframe, landmark)) graph_.add(std::move(factor));
  } else if (entry.step_covariance && before != keyframe && graph_.factors().holds(*before)) {
    const Pose2 motion =
        between(entry.earlier ? entry.earlier->pose.mean : pose2_of(graph_.factors()[*before]), pose.mean);
    graph_.add(pose2_between(*before, keyframe, motion, entry.step_covariance->inverse(), kSlipsOfSteps));
  }
  return true;
}

void Backend::solve(const Trail& newest) {
  constexpr double kContradiction = 40;  // Squared sigmas.
  graph_.solve();
  // The hypothesis has changed its mind about matches that the graph has built on.
  const GaussianPose onward = with_noise(between(newest.stamp.T_odom_robot, path_.latest()), graph_.noise());
  if (!newest.is_dense && squared_sigmas_apart(graph_.pose(), newest.pose * onward) > kContradiction) {
    graph_.break_chain();
    add(newest);
    graph_.solve();
  }
  odometry_.errors = ErrorVector(graph_.errors().data());
  odometry_.variances = graph_.variances();
}

bool Backend::lags_behind(const Hypothesis& best) const {
  int waiting = 0;
  for (const Trail* entry = best.trail.get(); entry != nullptr && entry->serial > serial_; entry = entry->earlier.get())
    ++waiting;
  return waiting > Trail::kLongest / 3;
}

void Backend::follow(const Hypothesis& best) {
  if (std::exchange(followed_, best.id) != best.id) graph_.break_chain();
  std::vector<const Trail*> news;
  for (const Trail* entry = best.trail.get(); entry != nullptr && entry->serial > serial_;
       entry = entry->earlier.get()) {
    if (graph_.reaches(entry->stamp.sample)) news.push_back(entry);
  }
  if (news.empty()) return;
  const Trail& newest = *news.front();
  serial_ = newest.serial;
  graph_.set_noise(odometry_.kinds[best.odometry_kind]);
  const std::optional<GaussianPose> predicted =
      graph_.has_pose() && !newest.starts_afresh ? std::optional(graph_.pose()) : std::nullopt;
  bool has_changed = false;
  for (auto entry = news.rbegin(); entry != news.rend(); ++entry) has_changed |= add(**entry);
  if (!has_changed) return;
  solve(newest);
  if (!newest.is_dense) return;
  const Pose2 motion = between(std::exchange(T_odom_dense_, newest.stamp.T_odom_robot), newest.stamp.T_odom_robot);
  if (!predicted || !learns_) return;
  noise_.add(motion.length(), std::abs(motion.yaw), *predicted, graph_.pose());
  graph_.set_noise(odometry_.kinds[OdometryModel::kLearnt] = noise_.noise());
}

}  // namespace cairn::fusion
