#pragma once

#include <filesystem>

#include "engine/registration/cloud_registration.hpp"

namespace cairn {

struct CloudFile {
  PointCloud cloud;
  std::size_t dropped = 0;    ///< Points that were not finite.
  std::vector<double> times;  ///< Empty, or one for each point, as the file has them.
};

/// PCD and PLY by their contents, KITTI by the name .bin, and otherwise text rows of x, y and perhaps z.
CloudFile read_cloud(const std::filesystem::path& path);

/// A folder's files with these extensions, in the order of their names, in which numbers count by their values. Throws
/// InputError if it has none, or over `most`.
std::vector<std::filesystem::path> cloud_files(const std::filesystem::path& folder,
                                               const std::vector<std::string_view>& extensions, std::size_t most);

}  // namespace cairn
