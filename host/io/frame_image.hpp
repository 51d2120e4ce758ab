#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace cairn {

/// One number for each pixel, in rows from the top.
template <class Value>
struct Raster {
  int width = 0, height = 0;
  int bits = 8;  ///< As it was stored.
  std::vector<Value> values;
};

/// The brightness of any image that `read_image` takes.
Raster<std::uint8_t> read_grey(const std::filesystem::path& path);
/// A PNG's numbers as they are stored, such as depths or labels. Of a palette image they are the indices, and of a
/// colour image the first channel.
Raster<std::uint16_t> read_numbers(const std::filesystem::path& path);

}  // namespace cairn
