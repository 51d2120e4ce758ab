#include "engine/graph/smoother.hpp"

#include "engine/graph/factors.hpp"

namespace cairn {
namespace {
constexpr double kTrustedOdometryMetres = 10;
}  // namespace

void Smoother::record(const Estimate& estimate, bool matched, const Pose2& T_odom_robot, const DriveGraph& graph) {
  if (!moments_.empty() && moments_.back().time == estimate.time) moments_.pop_back();
  moments_.push_back({estimate.time, estimate.z, T_odom_robot,
                      estimate.has_pose ? std::optional(estimate.T_map_robot) : std::nullopt, matched, graph.has_pose(),
                      graph.history().size()});
}

std::vector<StampedPose> Smoother::smooth(const DriveGraph& graph) const {
  const FactorGraph solved = graph.factors().smoothed();
  const std::vector<DriveGraph::Keyframe>& keyframes = graph.history();
  // What smoothing changed at each keyframe, to be applied to the matched poses near it.
  std::vector<std::optional<Pose2>> corrections(keyframes.size());
  for (std::size_t i = 0; i < moments_.size(); ++i) {
    const Moment& moment = moments_[i];
    if (!moment.matched || moment.keyframes == (i > 0 ? moments_[i - 1].keyframes : 0)) continue;
    corrections[moment.keyframes - 1] =
        between(moment.estimate.value(), pose2_of(solved[keyframes[moment.keyframes - 1].pose]));
  }

  std::vector<StampedPose> path;
  for (const Moment& moment : moments_) {
    const auto offset_from = [&](std::size_t i) { return between(keyframes[i].T_odom_robot, moment.T_odom_robot); };
    const auto carried_from = [&](std::size_t i) {
      if (!moment.matched || !corrections[i]) return pose2_of(solved[keyframes[i].pose]) * offset_from(i);
      const Pose2 turn{0, 0, -offset_from(i).yaw};
      return moment.estimate.value() * turn * *corrections[i] * turn.inverse();
    };
    const std::size_t next = moment.keyframes;
    const bool has_next = next < keyframes.size();
    std::optional<Pose2> pose = moment.estimate;
    if (moment.on_chain && has_next && keyframes[next].joined) {
      const auto gap = [&](std::size_t i) { return offset_from(i).length() + std::abs(offset_from(i).yaw) + 1e-9; };
      pose = interpolate(carried_from(next - 1), carried_from(next), gap(next - 1) / (gap(next - 1) + gap(next)));
    } else if (moment.on_chain) {
      pose = carried_from(next - 1);
    } else if (has_next && (!pose || offset_from(next).length() < kTrustedOdometryMetres)) {
      pose = carried_from(next);
    }
    if (pose) path.push_back({moment.time, *pose, moment.z});
  }
  return path;
}

}  // namespace cairn
