#pragma once

#include <Eigen/Core>
#include <array>

#include "engine/sensing/object_index.hpp"
#include "engine/sensing/object_tracker.hpp"
#include "engine/sources/fit_rate.hpp"
#include "kernels/objects/view_math.hpp"

namespace cairn {

/// How a sighting relates to the map, given where it is thought to be. Ratios are of its likelihood here to that at a
/// random place, and are not logs.
struct Explanation {
  struct Candidate {
    int object;
    double ratio;
    Eigen::Vector2d offset;  ///< To the mapped object.
  };

  /// Over what the sighting may be, as in probabilistic data association.
  struct Mean {
    double ratio = 1;
    double matched = 0;  ///< The probability that it is a mapped object.
    /// The mean and the second moment of the way to that, which are 0 where it is not.
    Eigen::Vector2d offset = Eigen::Vector2d::Zero();
    Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
  };

  std::array<Candidate, kernels::kCandidates> candidates;  ///< The likeliest few.
  std::size_t count = 0;
  double unmapped = 1;          ///< That it has moved, or is new.
  double most_odds = HUGE_VAL;  ///< Of all the candidates against that.
  bool is_too_vague = false;    ///< To list the candidates.
  double variance = 0;          ///< Of the sighting and the map together, in each direction.

  Mean mean() const;
};

/// An object map with what is learnt of each class: how far sightings are from their mapped objects, and how many have
/// one.
class ObjectModel {
 public:
  ObjectModel(ObjectMap map, const ObjectOptions& options);

  const ObjectIndex& map() const { return map_; }
  const kernels::ObjectGrid& grid() const { return grid_; }
  bool knows(const Sighting& sighting) const { return map_.class_of(sighting.object.label) != ObjectIndex::kNoClass; }
  /// Metres, near the robot.
  double sigma(const Sighting& sighting) const;
  /// Metres within which two placements of an object are one.
  double gate() const { return gate_; }

  /// Without a share that is `unmoved`, the one that was learnt is taken.
  kernels::SightingTerms terms(const Sighting& sighting, std::optional<double> unmoved = std::nullopt) const;
  /// `covariance` is that of `in_map`.
  Explanation explain(const Sighting& sighting, const Point2& in_map, const Eigen::Matrix2d& covariance,
                      std::optional<double> unmoved = std::nullopt) const;
  /// From a sighting at a place that has this probability.
  void learn(const Sighting& sighting, const Explanation& found, const Eigen::Matrix2d& covariance, double probability);

 private:
  struct Class {
    kernels::ClassCells cells;
    double chance;  ///< That an object lands on a mapped one when the map is shifted from one neighbour to the next.
    FitRate unmoved{};
    double squares = 0, matches = 0;  ///< Of the errors, in each direction.
  };

  double chance_in_rows(int class_id) const;
  double sigma(const Sighting& sighting, const Class& learnt) const;

  ObjectIndex map_;
  kernels::ObjectGrid grid_;
  ObjectOptions options_;
  double widest_sigma_, gate_;
  std::vector<Class> classes_;
};

}  // namespace cairn
