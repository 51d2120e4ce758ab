#include "engine/graph/drive_graph.hpp"

#include <Eigen/LU>
#include <utility>

#include "engine/graph/factors.hpp"

namespace cairn {
namespace {

constexpr double kWanderStep = 50;  // Metres between variables for the odometry's errors.
/// Wheels slip, and then one motion must not bend the path or the calibration.
constexpr Loss kSlips{Loss::Kind::cauchy, 3};
/// The odometry's errors are applied to a stretch at once, so it must be nearly an arc.
constexpr double kLongestMetres = 10;
constexpr double kLongestRadians = 1.5;

bool is_long(const Stretch& stretch) {
  return stretch.raw.length() > kLongestMetres || std::abs(stretch.raw.yaw) > kLongestRadians;
}

Eigen::MatrixXd errors_information(const OdometryOptions& options) {
  return error_variances(options).cwiseInverse().asDiagonal();
}

}  // namespace

DriveGraph::DriveGraph(const OdometryOptions& options, bool keep_history, std::size_t window)
    : options_(options), noise_(options), keep_history_(keep_history), window_keyframes_(window), graph_(keep_history) {
  start_errors();
}

void DriveGraph::start_errors() {
  const ErrorVector errors(errors_.data());
  variances_ = error_variances(options_);
  errors_id_ = graph_.add(vector_variable(errors));
  graph_.add(vector_prior(errors_id_, errors, errors_information(options_)));
}

void DriveGraph::set_errors(const OdometryErrors& errors) {
  break_chain();
  graph_.marginalize({errors_id_});
  errors_ = errors;
  start_errors();
}

Pose2 DriveGraph::move(const Pose2& raw) {
  const auto [x, y, yaw] = corrected_motion(raw, errors_.data());
  append(raw, {x, y, yaw});
  return {x, y, yaw};
}

void DriveGraph::move_exactly(const Pose2& motion) {
  break_chain();
  append(motion, motion);
  // No later keyframe may be joined across it.
  recent_.clear();
  before_recent_ = since_keyframe_ = {};
}

void DriveGraph::append(const Pose2& raw, const Pose2& motion) {
  T_odom_robot_ = T_odom_robot_ * motion;
  ++samples_;
  since_keyframe_.add(raw, motion, noise_);
  recent_.push_back({raw, motion});
  if (recent_.size() > kMaxRecentMotions) {
    before_recent_.add(recent_.front().raw, recent_.front().corrected, noise_);
    recent_.pop_front();
    if (is_long(before_recent_)) break_chain();
  }
}

Pose2 DriveGraph::keyframe_on_path(std::size_t motions_ago) const {
  Pose2 pose = T_odom_robot_;
  for (std::size_t ago = 1; ago <= std::min(motions_ago, recent_.size()); ++ago)
    pose = pose * recent_[recent_.size() - ago].corrected.inverse();
  return pose;
}

VariableId DriveGraph::add_keyframe(const Pose2& T_map_robot_guess, std::size_t motions_ago) {
  motions_ago = std::min(motions_ago, recent_.size());
  const Pose2 T_odom_then = keyframe_on_path(motions_ago);
  const std::size_t count = recent_.size() - motions_ago;
  // Keyframes on the way are guessed from both ends, or the robust loss would take the last stretch for a slip.
  const Pose2 T_odom_start = keyframe_on_path(recent_.size());
  const Pose2 T_map_odom_start = latest_.mean * before_recent_.corrected.mean * T_odom_start.inverse();
  const Pose2 T_map_odom_end = T_map_robot_guess * T_odom_then.inverse();
  Pose2 T_odom_robot = T_odom_start;
  for (std::size_t i = 0; i < count; ++i) {
    if (has_pose() && is_long(before_recent_)) {
      const double share = static_cast<double>(i) / static_cast<double>(count);
      close_stretch(interpolate(T_map_odom_start * T_odom_robot, T_map_odom_end * T_odom_robot, share), T_odom_robot,
                    samples_ - static_cast<std::int64_t>(recent_.size()));
    }
    before_recent_.add(recent_.front().raw, recent_.front().corrected, noise_);
    T_odom_robot = T_odom_robot * recent_.front().corrected;
    recent_.pop_front();
  }
  if (has_pose() && before_recent_.corrected.covariance.isZero(0)) return latest_keyframe();
  const VariableId pose =
      close_stretch(T_map_robot_guess, T_odom_then, samples_ - static_cast<std::int64_t>(motions_ago));
  since_keyframe_ = {};
  for (const auto& [raw, corrected] : recent_) since_keyframe_.add(raw, corrected, noise_);
  return pose;
}

VariableId DriveGraph::close_stretch(const Pose2& T_map_robot_guess, const Pose2& T_odom_robot, std::int64_t sample) {
  const bool joined = has_pose();
  const Stretch stretch = std::exchange(before_recent_, {});
  const VariableId pose = graph_.add(pose2_variable(T_map_robot_guess));
  if (joined) {
    errors_age_ += stretch.raw.length();
    if (errors_age_ >= kWanderStep) {
      const VariableId next = graph_.add(graph_[errors_id_]);
      graph_.add(errors_equal(errors_id_, next, errors_information(noise_) * kWanderMetres / errors_age_));
      window_.back().push_back(std::exchange(errors_id_, next));
      errors_age_ = 0;
    }
    // The residual is in the frame at the motion's end.
    const Eigen::Matrix3d noise =
        (Pose2{0, 0, -stretch.corrected.mean.yaw} * stretch.corrected).covariance + round_covariance(1e-3, 1e-4);
    graph_.add(pose2_odometry(window_.back().front(), pose, errors_id_, stretch.raw, noise.inverse(), kSlips));
  }
  window_.push_back({pose});
  if (keep_history_) history_.push_back({pose, T_odom_robot, sample, joined});
  latest_ = {T_map_robot_guess, joined ? (latest_ * stretch.corrected).covariance : Eigen::Matrix3d::Zero()};
  while (window_.size() > window_keyframes_) leave_window();
  return pose;
}

VariableId DriveGraph::add_landmark(const Point2& guess) {
  return window_.back().emplace_back(graph_.add(vector_variable(Eigen::Vector2d(guess.x, guess.y))));
}

void DriveGraph::leave_window() {
  graph_.marginalize(window_.front());
  window_.pop_front();
}

void DriveGraph::break_chain() {
  while (has_pose()) leave_window();
}

void DriveGraph::solve() {
  const Eigen::MatrixXd covariance = graph_.solve({6, 1e-3, {latest_keyframe(), errors_id_}}).covariance;
  std::copy_n(graph_[errors_id_].values.begin(), errors_.size(), errors_.begin());
  latest_ = {pose2_of(graph_[latest_keyframe()]), covariance.topLeftCorner<3, 3>()};
  variances_ = covariance.diagonal().tail<kOdometryErrorCount>();
}

GaussianPose DriveGraph::pose() const { return latest_ * since_keyframe_.corrected; }

}  // namespace cairn
