#pragma once

#include <filesystem>

#include "engine/floor_plan.hpp"
#include "host/io/warn.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

/// Reads a ROS map_server map: the YAML file and the image that it names. docs/formats.md has the pixel rules.
FloorPlan read_map(const std::filesystem::path& yaml_path, const Warn& warn);

/// Writes a trinary map, with its image beside the YAML file as a PNG.
void write_map(const std::filesystem::path& yaml_path, const FloorPlan& plan);

}  // namespace cairn
