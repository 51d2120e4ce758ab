#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

/// Eight bits a channel, in rows from the top. Channels are grey, grey and alpha, RGB, or RGBA.
struct Image {
  int width = 0, height = 0, channels = 0;
  std::vector<std::uint8_t> bytes;
};

/// Reads PNG, PBM, PGM, PPM, BMP or JPEG. An image past a floor plan's limits is refused before it is decoded.
Image read_image(const std::filesystem::path& path);
/// PNG, BMP or JPEG, from memory. Of the last two, a side may have at most so many pixels.
Image decode_image(std::string_view file, int max_side);

std::string encode_png(const Image& image);

}  // namespace cairn
