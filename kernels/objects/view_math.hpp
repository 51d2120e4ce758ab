#pragma once

#include "kernels/objects/object_grid.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// The mapped objects that one sighting may be, and the readings of a view that are followed.
inline constexpr int kCandidates = 4, kBeamWidth = 6;
/// A reading with a smaller share is dropped.
inline constexpr double kLeastReading = 1e-4;

/// What is expected of a sighting, wherever it is put.
struct SightingTerms {
  ClassCells cells;
  double density;                ///< Of its class, for each square metre.
  double variance;               ///< Of the sighting and the map together, in each direction.
  double unmoved, moved, novel;  ///< The chances of what it is. They add up to 1.
  double most_odds;              ///< Of all its candidates against none.
  float least_size, most_size;   ///< Of a mapped object that it can be.
};

struct ViewSighting {
  double x, y;  ///< In the robot's frame.
  SightingTerms terms;
  bool is_evidence;  ///< Otherwise it only corrects the pose.
};

/// One way of matching the sightings so far, and the pose that follows, with its covariance.
template <class Real>
struct Reading {
  Real x, y, cos, sin;
  Real xx, xy, x_yaw, yy, y_yaw, yaw_yaw;
  Real weight, matches;
};

struct ViewVerdict {
  Reading<double> best;
  double ratio;     ///< Of the view's likelihood here to that at a random place.
  double agreeing;  ///< The weight of the readings within two sigmas of the best.
};

struct ViewPlan {
  ObjectGridView grid;
  const ViewSighting* sightings;
  const Reading<double>* priors;
  ViewVerdict* verdicts;
  int sighting_count, count;
};

/// The square of how far a reading may be from the best, and agree with it.
CAIRN_HOST_DEVICE double squared_agreement(const Reading<double>& best) {
  return 2 * (best.xx + best.yy + sqrt((best.xx - best.yy) * (best.xx - best.yy) + 4 * best.xy * best.xy));
}

namespace scalar {

template <class Real>
CAIRN_HOST_DEVICE Real select(bool flag, Real yes, Real no) {
  return flag ? yes : no;
}
CAIRN_HOST_DEVICE bool both(bool a, bool b) { return a && b; }
CAIRN_HOST_DEVICE bool any(bool flag) { return flag; }
CAIRN_HOST_DEVICE float root(float value) { return sqrtf(value); }
CAIRN_HOST_DEVICE double root(double value) { return sqrt(value); }

#define CAIRN_LANES_ATTR
#include "kernels/objects/sighting_model-inl.hpp"
#undef CAIRN_LANES_ATTR

/// For a sighting that is put at (x, y).
template <class Real>
CAIRN_HOST_DEVICE void search(Explainer<Real>& found, const ObjectGridView& grid, const ClassCells& cells, double x,
                              double y) {
  if (!found.is_sharp) return;
  const double reach = root(found.squared_reach);
  grid.around(cells, x - reach, y - reach, x + reach, y + reach, [&](const MappedObject& object) {
    found.add(object, static_cast<Real>(object.x - x), static_cast<Real>(object.y - y), true);
  });
}

}  // namespace scalar

// `match_views` follows a beam of readings through the sightings, from each prior.
namespace cpu {
void match_views(const Stream& stream, const ViewPlan& plan);
}
namespace gpu {
void match_views(const Stream& stream, const ViewPlan& plan);
}

}  // namespace cairn::kernels
