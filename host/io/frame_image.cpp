#include "host/io/frame_image.hpp"

#include <fmt/core.h>

#include "host/io/byte_reader.hpp"
#include "host/io/image_file.hpp"
#include "host/io/png.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr std::uint32_t kMaxFrameSide = 8192;
constexpr std::size_t kMaxFrameBytes = std::size_t{1} << 28;

struct Decoded {
  std::uint32_t width, height;
  int bits;
  std::vector<std::uint8_t> bytes;
};

Decoded decode(std::string_view file, Png::Form form) {
  Png png(file, kMaxFrameSide);
  return {png.width, png.height, png.bits, png.decode(form)};
}

template <class Decode>
auto decode_file(const std::filesystem::path& path, const std::string& file, const Decode& decode_bytes) {
  try {
    return decode_bytes(file);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", path.string(), error.what()));
  }
}

Raster<std::uint8_t> brightness_of(const Image& image) {
  Raster<std::uint8_t> grey{image.width, image.height, 8,
                            std::vector<std::uint8_t>(image.bytes.size() / image.channels)};
  const int green = image.channels >= 3 ? 1 : 0;
  const std::uint8_t* pixel = image.bytes.data();
  for (std::uint8_t& value : grey.values) {
    value = brightness(pixel[0], pixel[green], pixel[2 * green]);
    pixel += image.channels;
  }
  return grey;
}

}  // namespace

void check_frame_size(std::uint64_t width, std::uint64_t height) {
  if (std::min(width, height) < 1 || std::max(width, height) > kMaxFrameSide)
    throw InputError(
        fmt::format("the image is {} x {} pixels; the limits are 1 to {} a side", width, height, kMaxFrameSide));
}

Raster<std::uint8_t> read_grey(const std::filesystem::path& path) {
  const std::string file = read_raw_file(path, kMaxFrameBytes);
  return is_png(file) ? decode_file(path, file, decode_grey) : brightness_of(read_image(path));
}

Raster<std::uint16_t> read_numbers(const std::filesystem::path& path) {
  return decode_file(path, read_raw_file(path, kMaxFrameBytes), decode_numbers);
}

Raster<std::uint8_t> decode_grey(std::string_view file) {
  if (!is_png(file)) return brightness_of(decode_image(file, kMaxFrameSide));
  Decoded png = decode(file, Png::Form::rgb);
  return brightness_of({static_cast<int>(png.width), static_cast<int>(png.height), 3, std::move(png.bytes)});
}

Raster<std::uint16_t> decode_numbers(std::string_view file) {
  const auto [width, height, bits, bytes] = decode(file, Png::Form::as_stored);
  Raster<std::uint16_t> raster{static_cast<int>(width), static_cast<int>(height), bits, {}};
  raster.values.resize(std::size_t{width} * height);
  const std::size_t row_bytes = bytes.size() / height;
  const std::size_t step = row_bytes / width;
  for (std::size_t v = 0; v < height; ++v) {
    const std::uint8_t* row = &bytes[v * row_bytes];
    std::uint16_t* values = &raster.values[v * width];
    for (std::size_t u = 0; u < width; ++u) {
      if (bits >= 8) {
        values[u] = bits == 8 ? row[u * step] : row[u * step] << 8U | row[u * step + 1];
      } else {
        values[u] = row[u * bits / 8] >> (8 - bits - u * bits % 8) & ((1U << bits) - 1);
      }
    }
  }
  return raster;
}

}  // namespace cairn
