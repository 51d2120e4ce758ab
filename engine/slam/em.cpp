#include "engine/slam/em.hpp"

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "engine/slam/em_problem.hpp"

namespace cairn {
namespace {

/// A landmark is never taken to be known better than this many of its observations would make it.
constexpr double kMostObservations = 32;
/// One core weighs fewer observations than this in less time than those waits take.
constexpr std::size_t kWorthTheWaits = 20000;

}  // namespace

Matrix6d pose_information(double sigma_metres, double sigma_radians) {
  Eigen::Matrix<double, 6, 1> sigmas;
  sigmas << Eigen::Vector3d::Constant(sigma_metres), Eigen::Vector3d::Constant(sigma_radians);
  return sigmas.cwiseAbs2().cwiseInverse().asDiagonal();
}

void SemiStaticEm::fold_oldest() {
  const Frame& frame = window_.front();
  for (const Seen& seen : frame.seen) {
    EmObject& object = objects.at(seen.object);
    if (seen.weight <= 0 || object.mobility == Mobility::moving) continue;
    auto& [in_object, information] = object.landmarks[seen.landmark];
    in_object += seen.weight / (information + seen.weight) *
                 (isometry_of(object.pose).inverse() * (frame.T_world_sensor * seen.point) - in_object);
    information = std::max(information, std::min(information + seen.weight, kMostObservations * seen.weight));
  }
  window_.pop_front();
}

void SemiStaticEm::flush() {
  while (!window_.empty()) fold_oldest();
}

void SemiStaticEm::remove(int object) {
  for (Frame& frame : window_) {
    frame.seen.erase(
        std::remove_if(frame.seen.begin(), frame.seen.end(), [&](const Seen& seen) { return seen.object == object; }),
        frame.seen.end());
    frame.moving.erase(object);
  }
  objects.erase(object);
}

void SemiStaticEm::set_landmark(const EmObservation& first_seen) {
  EmObject& object = objects.at(first_seen.object);
  Frame& frame = window_.back();
  object.landmarks.resize(std::max<std::size_t>(object.landmarks.size(), first_seen.landmark + 1));
  object.landmarks[first_seen.landmark] = {isometry_of(object.pose).inverse() *
                                           (frame.T_world_sensor * first_seen.point)};
  if (object.mobility == Mobility::moving) frame.moving.emplace(first_seen.object, object.pose);
  const auto after = std::partition_point(frame.seen.begin(), frame.seen.end(),
                                          [&](const Seen& seen) { return seen.object <= first_seen.object; });
  frame.seen.insert(after, {first_seen, 1 / (first_seen.sigma * first_seen.sigma)});
}

void SemiStaticEm::predict_moving(Frame& frame) {
  const double elapsed = window_.empty() ? 0 : frame.time - window_.back().time;
  for (auto& [id, object] : objects) {
    if (object.mobility != Mobility::moving) continue;
    object.velocity_variance += std::pow(options_.acceleration * elapsed, 2);
    object.pose += object.velocity * elapsed;
    frame.motion_sigmas[id] = std::sqrt(object.velocity_variance) * std::abs(elapsed) + 1e-4;
    if (std::any_of(frame.seen.begin(), frame.seen.end(), [id = id](const Seen& seen) { return seen.object == id; }))
      frame.moving[id] = object.pose;
  }
}

/// A Kalman filter on the velocity, from the two latest poses.
void SemiStaticEm::filter_velocities() {
  constexpr double kPoseSigma = 0.01;
  for (const auto& [id, pose] : window_.back().moving) {
    EmObject& object = objects.at(id);
    object.pose = pose;
    if (window_.size() < 2) continue;
    const Frame& before = window_[window_.size() - 2];
    const double elapsed = window_.back().time - before.time;
    if (before.moving.count(id) == 0 || elapsed <= 0) continue;
    const double gain = object.velocity_variance / (object.velocity_variance + std::pow(kPoseSigma / elapsed, 2));
    object.velocity += gain * ((pose - before.moving.at(id)) / elapsed - object.velocity);
    object.velocity_variance *= 1 - gain;
  }
}

void SemiStaticEm::expect(Problem& problem, const std::map<int, Consistency>& before, double doubt, EmResult& result) {
  std::vector<kernels::LandmarkObservation> observations;
  std::vector<kernels::ElboGroup> groups;
  std::vector<int> ids;
  std::size_t first_of_latest = 0;
  const Eigen::Vector3d origin = pose().translation();  // Floats are relative to it.
  for (std::size_t f = 0; f < window_.size(); ++f) {
    const Frame& frame = window_[f];
    const bool latest = f + 1 == window_.size();
    first_of_latest = groups.size();
    for (std::size_t i = 0; i < frame.seen.size(); ++i) {
      const Seen& seen = frame.seen[i];
      if (i == 0 || seen.object != ids.back()) {
        const auto motion = frame.motion_sigmas.find(seen.object);
        const double spread =
            latest ? doubt * (1 + (motion == frame.motion_sigmas.end() ? 0 : 2 * motion->second / (frame.doubt + 1e-9)))
                   : 0;
        groups.push_back({to_rigid(Eigen::Translation3d(-origin) * frame.T_world_sensor), 1, 1,
                          static_cast<float>(spread * spread), static_cast<int>(observations.size()), 0});
        ids.push_back(seen.object);
      }
      ++groups.back().count;
      observations.push_back({to_vec3(seen.point), to_vec3(problem.landmark_of(f, i) - origin),
                              static_cast<float>(seen.sigma * seen.sigma)});
    }
  }
  const kernels::ElboOptions elbo{static_cast<float>(options_.change.max_change), options_.variational,
                                  options_.max_mixture};
  // The E-step alternates with the graph's solver, so a GPU would be waited for three times in each iteration.
  kernels::ElboStep& step = observations.size() < kWorthTheWaits ? host_step_ : device_step_;
  step.set_observations(observations);
  const std::vector<kernels::ElboSums> sums = step.weigh(groups, elbo);

  // Each iteration starts again from the belief before this frame, or one measurement would count many times.
  std::map<int, double> changes = window_.back().changes;
  for (std::size_t g = first_of_latest; g < groups.size(); ++g) {
    if (groups[g].count < options_.min_observations) continue;
    const double error = std::exp(sums[g].log_error / static_cast<float>(groups[g].count));
    changes[ids[g]] = std::max(changes[ids[g]], error);
  }
  for (const auto& [id, change] : changes) {
    EmObject& object = objects.at(id);
    const ChangeModel model{std::hypot(options_.change.noise, doubt), options_.change.max_change};
    const ConsistencyUpdate update = updated(before.at(id), change, object.mobility == Mobility::fixed, model);
    if (!options_.static_world) object.belief = update.belief;
    result.verdicts[id] = {change, update.inlier || options_.static_world};
  }
  for (std::size_t g = 0; g < groups.size(); ++g) {
    groups[g].alpha = static_cast<float>(objects.at(ids[g]).belief.alpha);
    groups[g].beta = static_cast<float>(objects.at(ids[g]).belief.beta);
  }
  step.weigh(groups, elbo);
  const std::vector<float> weights = step.weights();
  std::size_t next = 0;
  std::size_t group = 0;
  for (Frame& frame : window_) {
    for (Seen& seen : frame.seen) {
      if (static_cast<int>(next) == groups[group].first + groups[group].count) ++group;
      seen.weight =
          (options_.static_world ? 1 : weights[next]) / (seen.sigma * seen.sigma + groups[group].added_variance);
      ++next;
    }
  }
}

EmResult SemiStaticEm::add(EmFrame given) {
  Frame frame{std::move(given), {}, {}, {}};
  for (const EmObservation& observation : frame.observations) frame.seen.push_back({observation, 0, frame.seen.size()});
  std::stable_sort(frame.seen.begin(), frame.seen.end(),
                   [](const Seen& a, const Seen& b) { return a.object < b.object; });
  std::map<int, Consistency> before;
  for (const Seen& seen : frame.seen) before[seen.object] = objects.at(seen.object).belief;
  for (const auto& [id, change] : frame.changes) before[id] = objects.at(id).belief;
  predict_moving(frame);
  if (static_cast<int>(window_.size()) >= options_.window) fold_oldest();
  window_.push_back(std::move(frame));

  // Under a wrong pose every landmark looks moved, so the noise starts at the guess's and falls to the sensor's.
  Problem problem(*this);
  EmResult result;
  for (int iteration = 0; iteration < options_.iterations; ++iteration) {
    const double left = 1 - static_cast<double>(iteration) / std::max(1, options_.iterations - 1);
    expect(problem, before, window_.back().doubt * left * left, result);
    const double cost = options_.trace ? problem.cost() : 0;
    problem.maximize(iteration + 1 < options_.iterations ? 1 : 3);  // Until the weights are final, one step will do.
    if (options_.trace) result.costs.emplace_back(cost, problem.cost());
  }
  filter_velocities();
  result.accepted.resize(window_.back().seen.size());
  for (const Seen& seen : window_.back().seen) result.accepted[seen.given] = seen.weight > 0;
  return result;
}

}  // namespace cairn
