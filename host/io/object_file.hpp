// Object maps and detections as CSV. docs/formats.md has the columns.
#pragma once

#include <filesystem>

#include "engine/object_map.hpp"

namespace cairn {

/// Throws InputError for too few objects too.
ObjectMap read_objects(const std::filesystem::path& path);

/// One element for each stamp, in rising time.
std::vector<Detections> read_detections(const std::filesystem::path& path);

std::string objects_csv(const ObjectMap& map);

}  // namespace cairn
