#include "engine/slam/em_problem.hpp"

namespace cairn {
namespace {

/// The oldest frame is held loosely: the landmarks' priors carry what left the window, and may correct all of it.
constexpr double kAnchorMetres = 0.05;
constexpr double kAnchorRadians = 0.02;
constexpr Loss kBadMeasurements{Loss::Kind::huber, 3};
constexpr double kNegligible = 1e-6;

}  // namespace

SemiStaticEm::Problem::Problem(SemiStaticEm& em) : em_(em), track_of_(em.window_.size()) {
  const std::deque<Frame>& window = em.window_;
  const double looseness = window.size() == 1 ? 1 + window[0].doubt / kAnchorMetres : 1;
  anchor_ = {window[0].T_world_sensor, pose_information(looseness * kAnchorMetres, looseness * kAnchorRadians)};
  for (const Frame& frame : window) poses_.push_back(frame.T_world_sensor);
  const auto add_node = [&](int object, std::size_t frame, const UprightPose& pose) {
    if (!object_nodes_.try_emplace({object, frame}, static_cast<int>(poses_.size())).second) return;
    uprights_.push_back(pose);
    poses_.push_back(isometry_of(pose));
  };
  std::map<std::tuple<int, int, std::size_t>, std::size_t> places;
  for (std::size_t f = 0; f < window.size(); ++f) {
    for (const auto& [id, pose] : window[f].moving) add_node(id, f, pose);
    for (const Seen& seen : window[f].seen) {
      const EmObject& object = em.objects.at(seen.object);
      const std::size_t when = object.mobility == Mobility::moving ? f : 0;
      if (object.mobility != Mobility::moving) add_node(seen.object, 0, object.pose);
      const auto [place, is_new] = places.try_emplace({seen.object, seen.landmark, when}, tracks_.size());
      if (is_new) {
        const Landmark& landmark = object.landmarks.at(seen.landmark);
        tracks_.push_back(
            {seen.object, &landmark, {}, poses_[object_nodes_.at({seen.object, when})] * landmark.in_object});
      }
      tracks_[place->second].seen.emplace_back(f, &seen);
      track_of_[f].push_back(place->second);
    }
  }
}

Eigen::Vector3d SemiStaticEm::Problem::landmark_of(std::size_t frame, std::size_t observation) const {
  return tracks_[track_of_[frame][observation]].position;
}

void SemiStaticEm::Problem::pulls_on(const Track& track, std::vector<Pull>& pulls) const {
  constexpr double kRigid = 1e6;  // A moving object's shape is all that is known of it.
  pulls.clear();
  for (const auto& [frame, seen] : track.seen) {
    if (seen->weight > kNegligible) pulls.push_back({static_cast<int>(frame), seen->point, seen->weight});
  }
  const EmObject& object = em_.objects.at(track.object);
  const auto& [in_object, information] = *track.landmark;
  if (object.mobility == Mobility::moving) {
    pulls.push_back({object_nodes_.at({track.object, track.seen[0].first}), in_object, kRigid});
  } else if (information > 0) {
    pulls.push_back({object_nodes_.at({track.object, 0}), in_object, information});
    pulls.push_back({kWorld, isometry_of(object.pose) * in_object, information});
  }
}

FactorGraph SemiStaticEm::Problem::graph_of_poses() const {
  const std::deque<Frame>& window = em_.window_;
  FactorGraph graph;
  for (std::size_t f = 0; f < window.size(); ++f) {
    const VariableId pose = graph.add(pose3_variable(poses_[f]));
    for (const auto& [measured, information] : window[f].priors)
      graph.add(pose3_prior(pose, measured, information, kBadMeasurements));
    for (const auto& [measured, information] : window[f].motions) {
      if (f > 0) graph.add(pose3_between(pose - 1, pose, measured, information, kBadMeasurements));
    }
  }
  graph.add(pose3_prior(0, anchor_.pose, anchor_.information));
  for (const UprightPose& pose : uprights_) graph.add(vector_variable(pose));
  for (const auto& [key, node] : object_nodes_) {
    const auto [id, f] = key;
    const EmObject& object = em_.objects.at(id);
    const auto earlier = object_nodes_.find({id, f - 1});
    if (earlier == object_nodes_.end()) {
      graph.add(
          upright_motion(std::nullopt, node, object.pose, Eigen::Vector4d::Constant(10)));  // It only keeps the rank.
    } else {
      graph.add(upright_motion(earlier->second, node, object.velocity * (window[f].time - window[f - 1].time),
                               Eigen::Vector4d::Constant(window[f].motion_sigmas.at(id))));
    }
  }
  return graph;
}

void SemiStaticEm::Problem::maximize(int most_steps) {
  const auto nodes = static_cast<int>(poses_.size());
  std::vector<std::optional<PointPairs>> pairs(static_cast<std::size_t>(nodes) * (nodes + 1));
  std::vector<Pull> pulls;
  for (const Track& track : tracks_) {
    pulls_on(track, pulls);
    double total = 0;
    for (const Pull& pull : pulls) total += pull.weight;
    for (auto a = pulls.begin(); a != pulls.end(); ++a) {
      for (auto b = a + 1; b != pulls.end(); ++b) {
        if (a->node == b->node) continue;
        std::optional<PointPairs>& sums = pairs[a->node * (nodes + 1) + b->node + 1];
        (sums ? *sums : sums.emplace()).add(a->point, b->point, a->weight * b->weight / total);
      }
    }
  }
  FactorGraph graph = graph_of_poses();
  for (int i = 0; i < static_cast<int>(pairs.size()); ++i) {
    const int other = i % (nodes + 1) - 1;
    if (const auto& sums = pairs[i])
      graph.add(sums->factor(i / (nodes + 1), other == kWorld ? std::nullopt : std::optional<VariableId>(other)));
  }
  graph.solve({most_steps, 1e-3});

  std::deque<Frame>& window = em_.window_;
  for (std::size_t f = 0; f < window.size(); ++f)
    window[f].T_world_sensor = poses_[f] = pose3_of(graph[static_cast<VariableId>(f)]);
  for (const auto& [key, node] : object_nodes_) {
    const UprightPose& pose = uprights_[node - window.size()] = UprightPose(graph[node].values.data());
    poses_[node] = isometry_of(pose);
    if (em_.objects.at(key.first).mobility == Mobility::moving) window[key.second].moving[key.first] = pose;
  }
  for (Track& track : tracks_) {
    pulls_on(track, pulls);
    double total = 0;
    for (const Pull& pull : pulls)
      track.position += pull.weight / (total += pull.weight) * (in_world(pull) - track.position);
  }
}

double SemiStaticEm::Problem::cost() const {
  double cost = graph_of_poses().solve({0, 0}).initial_chi2;
  std::vector<Pull> pulls;
  for (const Track& track : tracks_) {
    pulls_on(track, pulls);
    for (const Pull& pull : pulls) cost += pull.weight * (in_world(pull) - track.position).squaredNorm();
  }
  return cost;
}

}  // namespace cairn
