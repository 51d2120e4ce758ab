#pragma once

#include "engine/sources/source.hpp"

namespace cairn::fusion {

/// What the hypotheses come to. The places, `left_out` and `elsewhere` sum to 1.
struct Belief {
  struct Place {
    GaussianPose pose;
    double probability;
    double rise = 0;  ///< Metres above the best guess.
  };

  std::vector<Place> places;  ///< The best guess first.
  double left_out = 0;        ///< Places on the map that fit like these, and are not followed.
  double elsewhere = 0;       ///< A kidnap, a place beyond the map, or a map of another place.
  double log_ratio = 0;       ///< Of the latest views, at the best guess.
  Doubt doubt;                ///< The gravest that any source has.
};

}  // namespace cairn::fusion
