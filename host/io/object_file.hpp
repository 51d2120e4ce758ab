// Object maps and detections as CSV. docs/formats.md has the columns.
#pragma once

#include <filesystem>

#include "engine/object_map.hpp"

namespace cairn {

/// One object or more.
ObjectMap read_object_list(const std::filesystem::path& path);
/// Throws InputError for too few objects to localize among too.
ObjectMap read_objects(const std::filesystem::path& path);

/// One element for each stamp, in rising time.
std::vector<Detections> read_detections(const std::filesystem::path& path);

/// The same, of labelled points.
std::vector<Detections> read_points(const std::filesystem::path& path);

std::string objects_csv(const ObjectMap& map);

}  // namespace cairn
