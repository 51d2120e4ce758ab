#pragma once

#include <filesystem>
#include <memory>

#include "engine/floor_plan.hpp"
#include "host/io/warn.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

/// Reads a ROS map_server map: the YAML file and the image that it names. docs/formats.md has the pixel rules.
FloorPlan read_map(const std::filesystem::path& yaml_path, const Warn& warn);

class Slam;
struct SlamMap;
/// A map that SLAM saved, to resume or for a localizer's camera.
std::shared_ptr<const SlamMap> read_camera_map(const std::filesystem::path& path);
/// Call it at the end of a run.
void write_camera_map(const std::filesystem::path& path, Slam& slam);

/// The image that a map's YAML file names.
std::filesystem::path map_image_path(const std::filesystem::path& yaml_path);

/// Writes a trinary map, with its image beside the YAML file as a PNG. If it is stopped at any moment, the YAML file
/// gives either the earlier map or this one, whole.
void write_map(const std::filesystem::path& yaml_path, const FloorPlan& plan);

}  // namespace cairn
