#include "engine/sources/objects/object_model.hpp"

#include <Eigen/LU>

#include "engine/method_constants.hpp"
#include "engine/sources/objects/registration.hpp"

namespace cairn {

Explanation::Mean Explanation::mean() const {
  Mean sum;
  for (std::size_t i = 0; i < count; ++i) {
    const auto& [object, ratio, offset] = candidates[i];
    sum.matched += ratio;
    sum.offset += ratio * offset;
    sum.spread += ratio * offset * offset.transpose();
  }
  const double total = unmapped + sum.matched;
  return {unmapped + std::min(sum.matched, most_odds * unmapped), sum.matched / total, sum.offset / total,
          sum.spread / total};
}

ObjectModel::ObjectModel(ObjectMap map, const ObjectOptions& options)
    : map_(std::move(map)),
      options_(options),
      widest_sigma_(
          std::min(std::hypot(options.detection_noise, options.map_noise), map_.spacing() / model::kSigmasApart)),
      gate_(std::min(options.gate, map_.spacing() / 2)) {
  for (int class_id = 0; class_id < map_.class_count(); ++class_id) classes_.push_back({chance_in_rows(class_id)});
}

double ObjectModel::chance_in_rows(int class_id) const {
  constexpr std::size_t kSamples = 200;
  constexpr std::size_t kNeighbours = 8;
  const std::vector<int>& members = map_.members(class_id);
  double hits = 0;
  double tries = 1;
  std::vector<ObjectIndex::Neighbour> found;
  for (std::size_t i = 0; i < members.size(); i += members.size() / kSamples + 1) {
    const Object& object = map_[members[i]];
    const std::vector<ObjectIndex::Neighbour> near = map_.nearest(class_id, {object.x, object.y}, kNeighbours + 2);
    for (std::size_t other = 2; other < near.size(); ++other, ++tries) {
      const Object& next = map_[near[1].object];
      const Object& shifted = map_[near[other].object];
      map_.find(class_id, {shifted.x + next.x - object.x, shifted.y + next.y - object.y}, widest_sigma_, found);
      hits += static_cast<double>(!found.empty());
    }
  }
  return std::min(hits / tries, model::kMostInRows);
}

double ObjectModel::sigma(const Sighting& sighting) const {
  // Until there are matches to learn from, the map is taken to be a few times worse than the detector.
  constexpr double kPriorMatches = 3;
  const double guess = std::max(std::min(model::kMapOverDetector * sighting.scatter, widest_sigma_), sighting.scatter);
  const Class& learnt = classes_[map_.class_of(sighting.object.label)];
  const double variance = (kPriorMatches * guess * guess + learnt.squares) / (kPriorMatches + learnt.matches);
  return std::max({std::sqrt(variance), sighting.scatter, model::kLeastObjectMetres});
}

Explanation ObjectModel::explain(const Sighting& sighting, const Point2& in_map, const Eigen::Matrix2d& covariance,
                                 std::optional<double> unmoved) const {
  const int class_id = map_.class_of(sighting.object.label);
  const Class& learnt = classes_[class_id];
  const double density = map_.density(class_id);
  const double rate = unmoved.value_or(learnt.unmoved.value());
  Explanation result;
  result.variance = std::pow(sigma(sighting), 2) * (1 + std::pow(sighting.sigma / options_.detection_noise, 2)) / 2;
  const Eigen::Matrix2d spread = covariance + result.variance * Eigen::Matrix2d::Identity();
  const double area = 2 * M_PI * std::sqrt(spread.determinant());
  result.is_too_vague = !(area * density < 2 && spread.trace() * density < 10);
  if (result.is_too_vague) return result;

  const Eigen::Matrix2d information = spread.inverse();
  // What has moved is taken to have gone about a third of the usual gap between objects.
  const double moved_variance = 0.1 / density + spread.trace() / 2;
  const double same_weight = sighting.reliability * rate / (area * density);
  const double moved_weight =
      sighting.reliability * (model::kMostMapped - rate) / (2 * M_PI * moved_variance * density);
  thread_local std::vector<ObjectIndex::Neighbour> near;
  map_.find(class_id, in_map, std::max(2.5 * std::sqrt(moved_variance), 3 * std::sqrt(spread.trace())), near);
  result.unmapped = 1 - sighting.reliability * model::kMostMapped;
  result.most_odds = rate / ((1 - rate) * learnt.chance);
  for (const auto [object, squared_distance] : near) {
    result.unmapped += moved_weight * std::exp(-squared_distance / (2 * moved_variance));
    const Eigen::Vector2d offset(map_[object].x - in_map.x, map_[object].y - in_map.y);
    const double mahalanobis = offset.dot(information * offset);
    if (mahalanobis > 20 || !is_alike(sighting.object, map_[object], options_.size_ratio)) continue;
    const Explanation::Candidate candidate{object, same_weight * std::exp(-mahalanobis / 2), offset};
    if (result.count < result.candidates.size()) {
      result.candidates[result.count++] = candidate;
      continue;
    }
    auto& least = *std::min_element(result.candidates.begin(), result.candidates.end(),
                                    [](const auto& a, const auto& b) { return a.ratio < b.ratio; });
    if (candidate.ratio > least.ratio) least = candidate;
  }
  return result;
}

void ObjectModel::learn(const Sighting& sighting, const Explanation& found, const Eigen::Matrix2d& covariance,
                        double probability) {
  const Explanation::Mean mean = found.mean();
  const double range_factor = found.variance / std::pow(sigma(sighting), 2);
  // The share of the innovation that is the sighting's own error, and not the pose's.
  const Eigen::Matrix2d own = found.variance * (covariance + found.variance * Eigen::Matrix2d::Identity()).inverse();
  const double weight = probability * sighting.reliability * own.trace() / 2;
  const double squares = (own * mean.spread * own).trace() + mean.matched * found.variance * (2 - own.trace());
  Class& learnt = classes_[map_.class_of(sighting.object.label)];
  learnt.unmoved.learn(mean.matched, weight);
  const double kept = 1 - weight * mean.matched / model::kMemoryObjects;
  learnt.squares = kept * learnt.squares + weight * squares / 2 / range_factor;
  learnt.matches = kept * learnt.matches + weight * mean.matched;
}

}  // namespace cairn
