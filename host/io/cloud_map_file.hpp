#pragma once

#include <filesystem>

#include "engine/cloud_map.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

/// A PCD or PLY file, or a folder of them as tiles. A folder's files are read when they are needed.
std::shared_ptr<const CloudMap> read_cloud_map(const std::filesystem::path& path);

/// As binary PCD or PLY, by the path's ending, and with any other ending as a new folder with a PCD for each tile. The
/// coordinates are doubles if a float could not hold them to a millimetre.
void write_cloud_map(const std::filesystem::path& path, const CloudMap& map);
/// Throws InputError at once if that could not write there.
void check_cloud_map_path(const std::filesystem::path& path);

}  // namespace cairn
