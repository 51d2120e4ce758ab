#include "engine/graph/smoother.hpp"

#include "engine/graph/factors.hpp"

namespace cairn {
namespace {
constexpr double kTrustedOdometryMetres = 10;
}  // namespace

void Smoother::record(const Estimate& estimate, bool matched, const Pose2& T_odom_robot, const DriveGraph& graph) {
  if (!moments_.empty() && moments_.back().time == estimate.time) moments_.pop_back();
  moments_.push_back({estimate.time, estimate.z, T_odom_robot,
                      estimate.has_pose ? std::optional(estimate.T_map_robot) : std::nullopt, matched,
                      estimate.state == State::tracking, graph.samples()});
}

std::vector<StampedPose> Smoother::smooth(const DriveGraph& graph) const {
  const FactorGraph solved = graph.factors().smoothed();
  const std::vector<DriveGraph::Keyframe>& keyframes = graph.history();
  // What smoothing changed at each keyframe, to be applied to the matched poses near it.
  std::vector<std::optional<Pose2>> corrections(keyframes.size());
  auto first = moments_.begin();
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    while (first != moments_.end() && first->sample < keyframes[i].sample) ++first;
    if (first == moments_.end() || !first->matched) continue;
    const Pose2 then = first->estimate.value() * between(first->T_odom_robot, keyframes[i].T_odom_robot);
    corrections[i] = between(then, pose2_of(solved[keyframes[i].pose]));
  }

  std::vector<StampedPose> path;
  std::size_t next = 0;
  for (const Moment& moment : moments_) {
    const auto offset_from = [&](std::size_t i) { return between(keyframes[i].T_odom_robot, moment.T_odom_robot); };
    const auto carried_from = [&](std::size_t i) {
      if (!moment.matched || !corrections[i]) return pose2_of(solved[keyframes[i].pose]) * offset_from(i);
      const Pose2 turn{0, 0, -offset_from(i).yaw};
      return moment.estimate.value() * turn * *corrections[i] * turn.inverse();
    };
    while (next < keyframes.size() && keyframes[next].sample <= moment.sample) ++next;
    const bool has_next = next < keyframes.size();
    std::optional<Pose2> pose = moment.estimate;
    if (has_next && keyframes[next].joined) {
      const auto gap = [&](std::size_t i) { return offset_from(i).length() + std::abs(offset_from(i).yaw) + 1e-9; };
      pose = interpolate(carried_from(next - 1), carried_from(next), gap(next - 1) / (gap(next - 1) + gap(next)));
    } else if (next > 0 && moment.is_tracking && offset_from(next - 1).length() < kTrustedOdometryMetres) {
      pose = carried_from(next - 1);
    } else if (has_next && (!pose || offset_from(next).length() < kTrustedOdometryMetres)) {
      pose = carried_from(next);
    }
    if (pose) path.push_back({moment.time, *pose, moment.z});
  }
  return path;
}

}  // namespace cairn
