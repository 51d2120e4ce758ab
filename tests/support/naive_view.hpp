// The beam search over a view, with matrices, library functions and a look at every mapped object.
#pragma once

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>

#include "kernels/objects/view_math.hpp"

namespace cairn::testing {

struct NaiveReading {
  Eigen::Vector3d pose;
  Eigen::Matrix3d covariance;
  double weight = 1, matches = 0;
};

inline void add_naive_branches(const NaiveReading& reading, const kernels::ViewSighting& sighting,
                               const std::vector<kernels::MappedObject>& members, std::vector<NaiveReading>& next) {
  const kernels::SightingTerms& terms = sighting.terms;
  const Eigen::Vector2d arm = Eigen::Rotation2Dd(reading.pose.z()) * Eigen::Vector2d(sighting.x, sighting.y);
  Eigen::Matrix<double, 2, 3> jacobian;
  jacobian << 1, 0, -arm.y(), 0, 1, arm.x();
  const Eigen::Matrix2d of_pose = jacobian * reading.covariance * jacobian.transpose();
  const Eigen::Matrix2d spread = of_pose + terms.variance * Eigen::Matrix2d::Identity();
  const double area = 2 * M_PI * std::sqrt(spread.determinant());
  if (area * terms.density >= 2 || spread.trace() * terms.density >= 10) {
    next.push_back(reading);
    return;
  }
  const double moved_variance = 0.1 / terms.density + spread.trace() / 2;
  double unmapped = terms.novel;
  std::vector<std::pair<double, Eigen::Vector2d>> candidates;
  for (const kernels::MappedObject& object : members) {
    const Eigen::Vector2d way = Eigen::Vector2d(object.x, object.y) - reading.pose.head<2>() - arm;
    if (way.norm() > std::max(2.5 * std::sqrt(moved_variance), 3 * std::sqrt(spread.trace()))) continue;
    unmapped +=
        terms.moved / terms.density * std::exp(-way.squaredNorm() / 2 / moved_variance) / (2 * M_PI * moved_variance);
    const double squared_sigmas = way.dot(spread.inverse() * way);
    const bool is_alike =
        std::isnan(object.size) || std::clamp(object.size, terms.least_size, terms.most_size) == object.size;
    if (squared_sigmas < 20 && is_alike)
      candidates.emplace_back(terms.unmoved / terms.density * std::exp(-squared_sigmas / 2) / area, way);
  }
  std::sort(candidates.begin(), candidates.end(), [](const auto& a, const auto& b) { return a.first > b.first; });
  if (candidates.size() > kernels::kCandidates) candidates.resize(kernels::kCandidates);
  double total = unmapped;
  Eigen::Vector2d mean = Eigen::Vector2d::Zero();
  for (const auto& [ratio, way] : candidates) total += ratio;
  for (const auto& [ratio, way] : candidates) mean += ratio / total * way;
  const Eigen::Matrix<double, 3, 2> gain = reading.covariance * jacobian.transpose() * spread.inverse();
  const auto add = [&](const Eigen::Vector2d& way, double matched, double share) {
    next.push_back(
        {reading.pose + gain * way, reading.covariance - matched * matched * gain * spread * gain.transpose(),
         reading.weight * share * std::min(total, unmapped * (1 + terms.most_odds)), reading.matches + matched});
  };
  if (of_pose.trace() < 2 * terms.variance) {
    add(mean, 1 - unmapped / total, 1);
    return;
  }
  add(Eigen::Vector2d::Zero(), 0, unmapped / total);
  for (const auto& [ratio, way] : candidates) add(way, 1, ratio / total);
}

struct NaiveVerdict {
  std::vector<NaiveReading> beam;
  double ratio = 1, agreeing = 0;
};

/// `members` has the mapped objects of each sighting's class.
inline NaiveVerdict naive_view(const NaiveReading& prior, const std::vector<kernels::ViewSighting>& sightings,
                               const std::vector<const std::vector<kernels::MappedObject>*>& members) {
  const auto weight_of = [](const std::vector<NaiveReading>& readings) {
    double sum = 0;
    for (const NaiveReading& reading : readings) sum += reading.weight;
    return sum;
  };
  NaiveVerdict verdict{{prior}};
  for (std::size_t i = 0; i < sightings.size(); ++i) {
    std::vector<NaiveReading> next;
    for (const NaiveReading& reading : verdict.beam) add_naive_branches(reading, sightings[i], *members[i], next);
    const double after = weight_of(next);
    if (sightings[i].is_evidence) verdict.ratio *= after / weight_of(verdict.beam);
    std::stable_sort(next.begin(), next.end(), [](const auto& a, const auto& b) { return a.weight > b.weight; });
    for (NaiveReading& reading : next) reading.weight /= after;
    while (next.size() > kernels::kBeamWidth || next.back().weight <= kernels::kLeastReading) next.pop_back();
    verdict.beam = next;
  }
  const NaiveReading& best = verdict.beam.front();
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d> axes;
  axes.computeDirect(best.covariance.topLeftCorner<2, 2>());
  for (const NaiveReading& reading : verdict.beam) {
    if ((reading.pose - best.pose).head<2>().norm() <= 2 * std::sqrt(axes.eigenvalues()[1]))
      verdict.agreeing += reading.weight;
  }
  return verdict;
}

}  // namespace cairn::testing
