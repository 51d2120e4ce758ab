#include "engine/sources/objects/object_model.hpp"

#include <Eigen/LU>

#include "engine/method_constants.hpp"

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
  for (int class_id = 0; class_id < map_.class_count(); ++class_id) {
    std::vector<kernels::MappedObject> members;
    for (const int id : map_.members(class_id))
      members.push_back({map_[id].x, map_[id].y, static_cast<float>(map_[id].size.value_or(NAN)), id});
    classes_.push_back({grid_.add_class(members, map_.density(class_id)), chance_in_rows(class_id)});
  }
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
  return sigma(sighting, classes_[map_.class_of(sighting.object.label)]);
}

double ObjectModel::sigma(const Sighting& sighting, const Class& learnt) const {
  // Until there are matches to learn from, the map is taken to be a few times worse than the detector.
  constexpr double kPriorMatches = 3;
  const double guess = std::max(std::min(model::kMapOverDetector * sighting.scatter, widest_sigma_), sighting.scatter);
  const double variance = (kPriorMatches * guess * guess + learnt.squares) / (kPriorMatches + learnt.matches);
  return std::max({std::sqrt(variance), sighting.scatter, model::kLeastObjectMetres});
}

kernels::SightingTerms ObjectModel::terms(const Sighting& sighting, std::optional<double> unmoved) const {
  const int class_id = map_.class_of(sighting.object.label);
  const Class& learnt = classes_[class_id];
  const double rate = unmoved.value_or(learnt.unmoved.value());
  const std::optional<double>& size = sighting.object.size;
  return {learnt.cells,
          map_.density(class_id),
          std::pow(sigma(sighting, learnt), 2) * (1 + std::pow(sighting.sigma / options_.detection_noise, 2)) / 2,
          sighting.reliability * rate,
          sighting.reliability * (model::kMostMapped - rate),
          1 - sighting.reliability * model::kMostMapped,
          rate / ((1 - rate) * learnt.chance),
          size ? static_cast<float>(*size / options_.size_ratio) : 0,
          size ? static_cast<float>(*size * options_.size_ratio) : HUGE_VALF};
}

Explanation ObjectModel::explain(const Sighting& sighting, const Point2& in_map, const Eigen::Matrix2d& covariance,
                                 std::optional<double> unmoved) const {
  const kernels::SightingTerms expected = terms(sighting, unmoved);
  kernels::scalar::Explainer<double> found(expected, covariance(0, 0) + expected.variance, covariance(0, 1),
                                           covariance(1, 1) + expected.variance);
  search(found, grid_.view(), expected.cells, in_map.x, in_map.y);
  Explanation result;
  result.variance = expected.variance;
  result.is_too_vague = !found.is_sharp;
  if (result.is_too_vague) return result;
  result.unmapped = found.unmapped;
  result.most_odds = expected.most_odds;
  for (const auto& [ratio, x, y, id] : found.candidates) {
    if (ratio > 0) result.candidates[result.count++] = {static_cast<int>(id), ratio, {x, y}};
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
