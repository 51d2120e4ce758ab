#include "engine/sources/cloud/map_surfaces.hpp"

#include <algorithm>

namespace cairn {

MapSurfaces surfaces_of(kernels::Stream& stream, const std::vector<kernels::Vec3>& points) {
  constexpr float kCube = 1.6F, kLeastVoxel = 0.15F, kMostVoxel = 0.6F;
  constexpr float kSlabOffset = 0.07F;  // Metres, beyond a map's noise.
  std::vector<float> counts;
  for (const kernels::Surfel& cube : kernels::Cloud(stream, points, kCube).download(stream))
    counts.push_back(cube.weight);
  std::sort(counts.begin(), counts.end());
  // The spacing is that in the median point's cube.
  std::size_t middle = 0;
  for (double below = 0; (below += counts[middle]) < static_cast<double>(points.size()) / 2;) ++middle;
  const float spacing = kCube / std::sqrt(counts[middle]);
  const float reach = 3 * std::clamp(1.25F * spacing, kLeastVoxel, kMostVoxel);
  const kernels::CloudGrid grid(stream, kernels::Cloud(stream, points, kLeastVoxel), reach, false);
  return {grid.fit_surfaces(stream, {reach, -1, false, false, 0, kSlabOffset}), reach};
}

}  // namespace cairn
