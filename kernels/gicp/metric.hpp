#pragma once

namespace cairn::kernels {

/// The error that a registration of clouds minimizes.
enum class Metric { point_to_point, point_to_plane, plane_to_plane };

}  // namespace cairn::kernels
