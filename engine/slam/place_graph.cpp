#include "engine/slam/place_graph.hpp"

#include <algorithm>
#include <queue>

#include "engine/geometry/pose3.hpp"
#include "engine/slam/em.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMostLinks = 6;

/// The turn about z, and the shift, that come nearest to taking one pose to another. The map's objects stay upright.
Eigen::Isometry3d upright_motion_between(const Eigen::Isometry3d& before, const Eigen::Isometry3d& after) {
  const Eigen::Matrix3d turn = after.linear() * before.linear().transpose();
  return Eigen::Translation3d(after.translation()) *
         to_isometry({0, 0, std::atan2(turn(1, 0) - turn(0, 1), turn(0, 0) + turn(1, 1))}) *
         Eigen::Translation3d(-before.translation());
}

}  // namespace

void PlaceGraph::restart(const Eigen::Isometry3d& T_world_camera) {
  links_.clear();
  if (poses_.empty()) {
    add_place(T_world_camera);
    return;
  }
  const auto is_nearer = [&](const Eigen::Isometry3d& a, const Eigen::Isometry3d& b) {
    return (a.translation() - T_world_camera.translation()).norm() <
           (b.translation() - T_world_camera.translation()).norm();
  };
  tie_to(static_cast<int>(std::min_element(poses_.begin(), poses_.end(), is_nearer) - poses_.begin()));
}

void PlaceGraph::add_drift(const Drift& drift) {
  for (auto& [place, since] : links_) since = since + drift;
}

void PlaceGraph::join(int a, int b, const Eigen::Isometry3d& T_a_b, const Drift& drift) {
  const auto old = edges_[a].find(b);
  if (a == b || (old != edges_[a].end() && old->second.drift.square_metres <= drift.square_metres)) return;
  edges_[a][b] = {T_a_b, drift};
  edges_[b][a] = {T_a_b.inverse(), drift};
}

void PlaceGraph::tie_to(int place, double more_square_metres) {
  const Drift tie = tie_ + Drift{more_square_metres, more_square_metres / (spacing_ * spacing_)};
  const auto known = links_.find(place);
  if (known != links_.end() && known->second.square_metres < tie.square_metres) return;
  for (const auto& [other, since] : links_) join(other, place, poses_[other].inverse() * poses_[place], since + tie);
  links_[place] = tie;
  if (links_.size() <= kMostLinks) return;
  links_.erase(std::max_element(links_.begin(), links_.end(), [](const auto& a, const auto& b) {
    return a.second.square_metres < b.second.square_metres;
  }));
}

int PlaceGraph::add_place(const Eigen::Isometry3d& T_world_camera) {
  const auto place = static_cast<int>(poses_.size());
  poses_.push_back(T_world_camera);
  edges_.emplace_back();
  for (const auto& [other, since] : links_) join(other, place, poses_[other].inverse() * T_world_camera, since + tie_);
  links_ = {{place, {}}};
  return place;
}

int PlaceGraph::place_for(const Eigen::Isometry3d& T_world_camera) {
  const auto is_near = [&](int place) {
    return (poses_[place].translation() - T_world_camera.translation()).norm() < spacing_;
  };
  for (const auto& [place, since] : links_) {
    if (is_near(place)) return place;
  }
  // A second lap adds no places, if the map has held the camera all the way.
  for (const auto& [linked, since] : links_) {
    for (const auto& [place, edge] : edges_[linked]) {
      if (is_near(place)) return links_.emplace(place, since + edge.drift).first->first;
    }
  }
  return add_place(T_world_camera);
}

std::vector<Drift> PlaceGraph::drifts(const Eigen::Isometry3d& T_world_camera) const {
  std::vector<Drift> drifts(poses_.size(), {HUGE_VAL, HUGE_VAL});
  std::priority_queue<std::pair<double, int>> nearest;
  const auto reach = [&](int place, const Drift& so_far, const Drift& step) {
    const double lever = (poses_[place].translation() - T_world_camera.translation()).squaredNorm();
    const Drift sum = so_far + step + Drift{lever * step.square_radians, 0};
    if (sum.square_metres >= drifts[place].square_metres) return;
    drifts[place] = sum;
    nearest.emplace(-sum.square_metres, place);
  };
  for (const auto& [place, since] : links_) reach(place, {}, since);
  while (!nearest.empty()) {
    const auto [closeness, place] = nearest.top();
    nearest.pop();
    if (-closeness > drifts[place].square_metres) continue;
    for (const auto& [next, edge] : edges_[place]) reach(next, drifts[place], edge.drift);
  }
  return drifts;
}

std::vector<Eigen::Isometry3d> PlaceGraph::close_loop(const Eigen::Isometry3d& believed, int place,
                                                      const Eigen::Isometry3d& found) {
  const int here = add_place(believed);
  edges_[place].erase(here);
  join(place, here, poses_[place].inverse() * found, tie_);
  FactorGraph graph;
  for (const Eigen::Isometry3d& pose : poses_) graph.add(pose3_variable(pose));
  graph.add(pose3_prior(0, poses_[0], pose_information(1e-5, 1e-5)));
  for (int a = 0; a < static_cast<int>(poses_.size()); ++a) {
    for (const auto& [b, edge] : edges_[a]) {
      const Matrix6d information =
          pose_information(std::sqrt(edge.drift.square_metres), std::sqrt(edge.drift.square_radians));
      if (a < b) graph.add(pose3_between(a, b, edge.T_first_second, information));
    }
  }
  graph.solve({20, 1e-4});
  std::vector<Eigen::Isometry3d> motions;
  motions.reserve(poses_.size());
  for (Eigen::Isometry3d& pose : poses_) {
    motions.push_back(upright_motion_between(pose, pose3_of(graph[static_cast<VariableId>(motions.size())])));
    pose = motions.back() * pose;
  }
  motions.front().setIdentity();
  tie_to(place);
  return motions;
}

}  // namespace cairn
