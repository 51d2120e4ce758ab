#pragma once

#include <algorithm>
#include <functional>

#include "engine/objects/place_evidence.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn {

/// The placements of the robot's object map that are worth keeping, from one search to the next.
class PlaceSearch {
 public:
  using Place = PlaceEvidence::Verdict;

  /// Registers the newest sightings against the whole map, through the associations of the `fresh` newest of them.
  static std::vector<Pose2> propose_places(kernels::Stream& stream, const ObjectIndex& map,
                                           const std::deque<Sighting>& sightings, std::size_t fresh,
                                           const LocalizerOptions& options);

  /// Judges the kept places, the new ones, and look-alikes of the best: where it would be if it had taken one mapped
  /// object for its neighbour. In rows and grids those are the rivals that matter.
  void update(const kernels::Stream& stream, const ObjectIndex& map, const std::deque<Sighting>& sightings,
              const std::vector<Pose2>& proposed, const LocalizerOptions& options,
              const std::function<double(const Pose2&)>& log_prior);

  void keep_best(std::size_t count) { places_.resize(std::min(count, places_.size())); }
  void clear() { places_.clear(); }
  /// The best first, and all distinct.
  const std::vector<Place>& places() const { return places_; }

 private:
  std::vector<Place> places_;
};

/// Whether two placements put a sighting, and the way it faces, in about the same place.
bool is_same_place(const Pose2& a, const Pose2& b, const Sighting& sighting, const ObjectOptions& options);

}  // namespace cairn
