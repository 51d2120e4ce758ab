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

/// Seconds within which a camera's images are of one moment.
inline constexpr double kSameShotSeconds = 0.02;

inline std::uint8_t brightness(int red, int green, int blue) { return (77 * red + 150 * green + 29 * blue + 128) >> 8; }
/// Throws InputError for an image that is empty, or past the limit of a camera's.
void check_frame_size(std::uint64_t width, std::uint64_t height);

/// The brightness of any image that `read_image` takes.
Raster<std::uint8_t> read_grey(const std::filesystem::path& path);
/// A PNG's numbers as they are stored, such as depths or labels. Of a palette image they are the indices, and of a
/// colour image the first channel.
Raster<std::uint16_t> read_numbers(const std::filesystem::path& path);

/// The same from memory, of a PNG or for the brightness a JPEG.
Raster<std::uint8_t> decode_grey(std::string_view file);
Raster<std::uint16_t> decode_numbers(std::string_view file);

}  // namespace cairn
