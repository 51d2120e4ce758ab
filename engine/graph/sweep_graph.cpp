#include "engine/graph/sweep_graph.hpp"

#include "engine/geometry/decompositions.hpp"
#include "engine/graph/factor_graph.hpp"
#include "engine/graph/factors.hpp"

namespace cairn {
namespace {

/// A factor's errors are along the measured pose's own axes.
Matrix6d in_own_axes(const Eigen::Isometry3d& pose, const Matrix6d& information) {
  return (pose.inverse() * GaussianPose3{pose, information}).covariance;
}

}  // namespace

void SweepGraph::record(double time, const Pose2& T_odom_robot) {
  if (nodes_.empty()) return;
  if (!moments_.empty() && moments_.back().time == time) moments_.pop_back();
  moments_.push_back({time, nodes_.size() - 1, between(nodes_.back().T_odom_robot, T_odom_robot)});
}

std::vector<std::optional<Eigen::Isometry3d>> SweepGraph::reckoned() const {
  std::vector<std::optional<Eigen::Isometry3d>> poses(nodes_.size());
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    const Node& node = nodes_[i];
    if (node.fix) {
      poses[i] = node.guess;
    } else if (i > 0 && node.step && poses[i - 1]) {
      poses[i] = poses[i - 1].value() * node.step->mean;
    }
  }
  for (std::size_t i = nodes_.size(); i-- > 1;) {
    if (poses[i] && nodes_[i].step && !poses[i - 1])
      poses[i - 1] = poses[i].value() * nodes_[i].step.value().mean.inverse();
  }
  return poses;
}

std::vector<StampedFullPose> SweepGraph::smooth() const {
  // A step across a kidnap that the sweeps did not show is far off, and so is a match to something that has moved.
  constexpr Loss kRobust{Loss::Kind::cauchy, 5};
  const std::vector<std::optional<Eigen::Isometry3d>> starts = reckoned();
  FactorGraph graph;
  std::vector<VariableId> variables(nodes_.size());
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    if (!starts[i]) continue;
    const auto& [T_odom_robot, step, guess, fix] = nodes_[i];
    variables[i] = graph.add(pose3_variable(starts[i].value()));
    if (fix) graph.add(pose3_prior(variables[i], fix->mean, in_own_axes(fix->mean, fix->information), kRobust));
    if (i == 0 || !step) continue;
    const Matrix6d information = in_own_axes(step->mean, invert_symmetric(step->covariance));
    graph.add(pose3_between(variables[i - 1], variables[i], step->mean, information, kRobust));
  }
  if (graph.factor_count() > 0) graph.solve();
  std::vector<StampedFullPose> path;
  for (const auto& [time, node, since] : moments_) {
    const std::optional<Eigen::Isometry3d> pose = starts[node] ? pose3_of(graph[variables[node]]) : nodes_[node].guess;
    if (pose) path.push_back({time, to_numbers(moved_over(*pose, to_pose2(*pose) * since))});
  }
  return path;
}

}  // namespace cairn
