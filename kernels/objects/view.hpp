#pragma once

#include "kernels/objects/view_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Matches the objects in view to a map, for any number of guesses in one launch.
class ViewMatcher {
 public:
  /// `grid` must outlive it, unchanged. A GPU gets a copy.
  ViewMatcher(Stream& stream, const ObjectGrid& grid);

  /// The sightings are matched in their order. Each prior has a weight of 1, and no matches.
  std::vector<ViewVerdict> match(const std::vector<ViewSighting>& sightings,
                                 const std::vector<Reading<double>>& priors);

 private:
  Stream& stream_;
  ObjectGridView grid_;
  Buffer<MappedObject> objects_;
  Buffer<int> starts_;
  Buffer<ViewSighting> sightings_;
  Buffer<Reading<double>> priors_;
  Buffer<ViewVerdict> verdicts_;
};

}  // namespace cairn::kernels
