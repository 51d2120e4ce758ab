#pragma once

#include <filesystem>

#include "engine/graph/factor_graph.hpp"

namespace cairn::testing {

/// A g2o file of SE(2) or SE(3) poses, with the first one held in place. Poses without a line follow the odometry.
FactorGraph read_g2o(const std::filesystem::path& path);

}  // namespace cairn::testing
