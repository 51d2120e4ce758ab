#pragma once

#include <functional>

#include "engine/sources/objects/place_evidence.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn {

/// The placements of the robot's object map that are worth keeping, from one search to the next.
class PlaceSearch {
 public:
  using Place = PlaceEvidence::Verdict;

  /// Of two placements that are one.
  static constexpr double kSameRadians = 0.15;

  /// Judges the kept places, the new ones, and look-alikes of the best: where it would be if it had taken one mapped
  /// object for its neighbour. In rows and grids those are the rivals that matter.
  void update(const kernels::Stream& stream, const PlaceEvidence& evidence, const std::vector<Pose2>& proposed,
              const std::function<double(const Pose2&)>& log_prior);

  void clear() { *this = {}; }
  /// Of the best over the runner-up, in nats. It was picked from many, so its lead counts in full only once it has held
  /// through sightings that had no part in that.
  double lasting_lead() const;
  /// The best first, and all distinct.
  const std::vector<Place>& places() const { return places_; }

 private:
  std::vector<Place> places_;
  std::array<double, 3> leads_{};  ///< Of the present best, in the last searches; the newest first.
};

/// Registers the newest sightings against mapped objects, through the associations of the `fresh` newest of them.
std::vector<Pose2> propose_places(kernels::Stream& stream, const std::vector<Object>& targets,
                                  const PlaceEvidence& evidence, std::size_t fresh, const LocalizerOptions& options);

/// A row of objects is its own mirror image, so a map that is flipped, as by swapped axes, fits along any straight
/// road. This is how well the mirror image of the sightings fits, anywhere or reflected from the given placement.
double best_mirror_score(kernels::Stream& stream, const Pose2& T_map_odom, const PlaceEvidence& evidence,
                         const LocalizerOptions& options);

}  // namespace cairn
