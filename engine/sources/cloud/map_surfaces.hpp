#pragma once

#include "kernels/gicp/cloud.hpp"

namespace cairn {

struct MapSurfaces {
  kernels::Cloud cloud;
  float reach;  ///< Within which a surfel has enough neighbours for a normal.
};

/// Of a map's points, of which there must be some. The reach follows how dense they are.
MapSurfaces surfaces_of(kernels::Stream& stream, const std::vector<kernels::Vec3>& points);

}  // namespace cairn
