// Registration of object maps by maximum cliques.
#pragma once

#include <Eigen/Geometry>
#include <functional>

#include "engine/options.hpp"
#include "engine/registration.hpp"
#include "engine/sensing/object_index.hpp"
#include "engine/sources/objects/max_clique.hpp"

namespace cairn {

using Matches = std::vector<kernels::Association>;

struct RegistrationOptions {
  double tolerance = 0.6;   ///< Metres by which an inlier may be off, and by which a distance may differ.
  bool flat = false;        ///< Matches and fits in x and y alone, as is right when both maps know where down is.
  double size_ratio = 1.3;  ///< Of the larger to the smaller, beyond which two sizes are unlike.
  /// Optional: how alike a source and a target object are, by their indices. Pairs under `min_similarity` never match.
  std::function<double(int, int)> similarity;
  double min_similarity = 0.5;
  int max_associations = 16000;  ///< In one consistency graph. A larger target is cut into overlapping submaps.
  CliqueLimits limits{2};        ///< For each graph.
};

/// With the sizes and the memory budget that a localizer is set to.
RegistrationOptions registration_options(const LocalizerOptions& options);

/// Whether two objects can be the same one, by class and size.
bool is_alike(const Object& a, const Object& b, double size_ratio);

/// The least-squares rigid motion that takes the sources onto their targets. It never mirrors.
Eigen::Isometry3d fit_rigid(const std::vector<Object>& sources, const std::vector<Object>& targets,
                            const Matches& matches, bool flat);

struct Proposals {
  std::vector<Eigen::Isometry3d> T_target_source;  ///< Those of the largest cliques first.
  std::size_t largest_clique = 0;
  bool proved = true;
};

/// Poses of a few source objects, the `window`, in the whole target. They come from the maximum clique of each submap,
/// and from a greedy clique through every association of the window's first `seeded` objects. Cliques that only a
/// mirror would fit are left out.
Proposals propose(kernels::Stream& stream, const std::vector<Object>& sources, const std::vector<int>& window,
                  std::size_t seeded, const std::vector<Object>& targets, const RegistrationOptions& options);

/// Aligns two maps with no initial guess. Throws InputError if either is too small or they share no class.
Registration register_maps(kernels::Stream& stream, const ObjectMap& source, const ObjectMap& target,
                           RegistrationOptions options);
Registration match_objects(kernels::Stream& stream, const ObjectMap& source, const ObjectMap& target,
                           const ObjectMatchOptions& options, const LocalizerOptions& settings);

}  // namespace cairn
