#include "host/bag/tf_tree.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr std::size_t kLongestChain = 100;  // It also ends a loop.
constexpr std::size_t kKeptStamps = 200;
constexpr double kStepBackSeconds = 1;  // Seconds.

}  // namespace

std::string frame_name(std::string_view id) { return std::string(id.substr(id.rfind('/', 0) == 0 ? 1 : 0)); }

void TfTree::set(const FrameLink& link, bool is_static) {
  if (links_.size() == kMaxFrames && links_.count(link.child) == 0)
    throw InputError(fmt::format("the TF tree has over {} frames", kMaxFrames));
  History& history = links_[link.child];
  auto& [latest, was_static, past] = history;
  const bool is_same = past.empty() && latest.T_parent_child.matrix() == link.T_parent_child.matrix();
  if (is_static || was_static || latest.parent != link.parent || is_same) {
    history = {link, is_static, {}};
    return;
  }
  if (past.empty()) past.push_back({latest.time, latest.T_parent_child});
  if (link.time < latest.time - kStepBackSeconds) past.clear();
  const auto later =
      std::find_if(past.rbegin(), past.rend(), [&](const Stamped& old) { return old.time <= link.time; });
  if (later.base() == past.end()) latest = link;
  past.insert(later.base(), {link.time, link.T_parent_child});
  if (past.size() > kKeptStamps) past.pop_front();
}

Eigen::Isometry3d TfTree::History::at(double time) const {
  if (past.empty() || time >= latest.time) return latest.T_parent_child;
  const auto later =
      std::upper_bound(past.begin(), past.end(), time, [](double at, const Stamped& one) { return at < one.time; });
  if (later == past.begin() || later == past.end()) return past.front().T_parent_child;
  const auto& [then, from] = *(later - 1);
  return interpolate(from, later->T_parent_child, (time - then) / (later->time - then));
}

std::vector<const TfTree::History*> TfTree::ancestry(const std::string& frame) const {
  std::vector<const History*> links;
  for (auto link = links_.find(frame); link != links_.end() && links.size() < kLongestChain;
       link = links_.find(link->second.latest.parent))
    links.push_back(&link->second);
  return links;
}

std::vector<const FrameLink*> TfTree::chain(const std::string& frame) const {
  std::vector<const FrameLink*> links;
  for (const History* link : ancestry(frame)) links.push_back(&link->latest);
  return links;
}

std::optional<TfTree::Path> TfTree::path(const std::string& a, const std::string& b) const {
  Path sides{ancestry(a), ancestry(b)};
  auto& [from_a, from_b] = sides;
  while (!from_a.empty() && !from_b.empty() && from_a.back() == from_b.back()) {
    from_a.pop_back();
    from_b.pop_back();
  }
  const bool meet =
      (from_a.empty() ? a : from_a.back()->latest.parent) == (from_b.empty() ? b : from_b.back()->latest.parent);
  return meet ? std::optional(sides) : std::nullopt;
}

std::optional<Eigen::Isometry3d> TfTree::find(const std::string& a, const std::string& b, double time) const {
  const std::optional<Path> sides = path(a, b);
  if (!sides) return std::nullopt;
  const auto product = [&](const std::vector<const History*>& side) {
    Eigen::Isometry3d T_top_frame = Eigen::Isometry3d::Identity();
    for (const History* link : side) T_top_frame = link->at(time) * T_top_frame;
    return T_top_frame;
  };
  return product(sides->front()).inverse() * product(sides->back());
}

bool TfTree::lies_between(const std::string& child, const std::string& a, const std::string& b) const {
  for (const std::vector<const History*>& side : path(a, b).value_or(Path{})) {
    if (std::any_of(side.begin(), side.end(), [&](const History* link) { return link->latest.child == child; }))
      return true;
  }
  return false;
}

std::optional<double> TfTree::latest_time(const std::string& a, const std::string& b) const {
  std::optional<double> of_changed;
  std::optional<double> of_highest;
  for (const std::vector<const History*>& side : path(a, b).value_or(Path{})) {
    for (const History* link : side) {
      if (!link->is_static) of_highest = link->latest.time;
      if (!link->past.empty()) of_changed = std::min(link->latest.time, of_changed.value_or(HUGE_VAL));
    }
  }
  return of_changed ? of_changed : of_highest;
}

std::optional<Odometry> TfOdometry::read(const TfTree& tree, const std::string& child) {
  const std::optional<double> time =
      tree.lies_between(child, odom_frame_, base_frame_) ? tree.latest_time(odom_frame_, base_frame_) : std::nullopt;
  if (!time) return std::nullopt;
  const Odometry now{*time, to_pose2(tree.find(odom_frame_, base_frame_, *time).value())};
  const bool is_old = last_ && last_->time == now.time &&
                      (is_near(last_->T_odom_robot, now.T_odom_robot, 1e-9, 1e-9) || !now.T_odom_robot.is_finite());
  return is_old ? std::nullopt : last_ = now;
}

LidarMount mount_of(const Eigen::Isometry3d& T_robot_lidar) {
  const double up = T_robot_lidar(2, 2);
  if (!(std::abs(up) > std::cos(to_radians(30))))
    throw InputError(fmt::format("the lidar is tilted by {:.0f} degrees, so its scans are not level",
                                 to_degrees(std::acos(std::abs(up)))));
  return {to_pose2(T_robot_lidar), up < 0};
}

}  // namespace cairn
