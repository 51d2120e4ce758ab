#include "host/bag/tf_tree.hpp"

#include <fmt/core.h>

#include "engine/geometry/pose3.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

using Chain = std::vector<const FrameLink*>;

/// Drops the links that two chains share, and returns whether they then meet.
bool cut_at_ancestor(const std::string& a, Chain& from_a, const std::string& b, Chain& from_b) {
  while (!from_a.empty() && !from_b.empty() && from_a.back() == from_b.back()) {
    from_a.pop_back();
    from_b.pop_back();
  }
  return (from_a.empty() ? a : from_a.back()->parent) == (from_b.empty() ? b : from_b.back()->parent);
}

Eigen::Isometry3d product(const Chain& chain) {
  Eigen::Isometry3d T_top_frame = Eigen::Isometry3d::Identity();
  for (const FrameLink* link : chain) T_top_frame = link->T_parent_child * T_top_frame;
  return T_top_frame;
}

}  // namespace

std::string frame_name(std::string_view id) { return std::string(id.substr(id.rfind('/', 0) == 0 ? 1 : 0)); }

Eigen::Isometry3d rigid_from(const std::array<double, 3>& position, const std::array<double, 4>& quaternion) {
  const Eigen::Vector4d raw(quaternion.data());
  return Eigen::Translation3d(Eigen::Vector3d(position.data())) * Eigen::Quaterniond(raw / raw.norm());
}

void TfTree::set(const FrameLink& link) {
  if (links_.size() == kMaxFrames && links_.count(link.child) == 0)
    throw InputError(fmt::format("the TF tree has over {} frames", kMaxFrames));
  links_[link.child] = link;
}

Chain TfTree::chain(const std::string& frame) const {
  constexpr std::size_t kMaxDepth = 100;  // It also ends a loop.
  Chain links;
  for (auto link = links_.find(frame); link != links_.end() && links.size() < kMaxDepth;
       link = links_.find(link->second.parent))
    links.push_back(&link->second);
  return links;
}

std::optional<Eigen::Isometry3d> TfTree::find(const std::string& a, const std::string& b) const {
  Chain from_a = chain(a);
  Chain from_b = chain(b);
  if (!cut_at_ancestor(a, from_a, b, from_b)) return std::nullopt;
  return product(from_a).inverse() * product(from_b);
}

bool TfTree::lies_between(const std::string& child, const std::string& a, const std::string& b) const {
  Chain from_a = chain(a);
  Chain from_b = chain(b);
  if (!cut_at_ancestor(a, from_a, b, from_b)) return false;
  from_a.insert(from_a.end(), from_b.begin(), from_b.end());
  return std::any_of(from_a.begin(), from_a.end(), [&](const FrameLink* link) { return link->child == child; });
}

LidarMount mount_of(const Eigen::Isometry3d& T_robot_lidar) {
  const double up = T_robot_lidar(2, 2);
  if (!(std::abs(up) > std::cos(to_radians(30))))
    throw InputError(fmt::format("the lidar is tilted by {:.0f} degrees, so its scans are not level",
                                 to_degrees(std::acos(std::abs(up)))));
  return {to_pose2(T_robot_lidar), up < 0};
}

}  // namespace cairn
