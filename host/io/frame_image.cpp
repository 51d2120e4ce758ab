#include "host/io/frame_image.hpp"

#include <fmt/core.h>
#include <spng.h>

#include <memory>

#include "host/io/byte_reader.hpp"
#include "host/io/image_file.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr std::uint32_t kMaxSide = 8192;
constexpr std::size_t kMaxBytes = std::size_t{1} << 28;

struct Png {
  spng_ihdr header{};
  std::vector<std::uint8_t> bytes;
};

/// libspng decodes a frame in half the time that stb does, and keeps palette indices.
Png decode(const std::filesystem::path& path, const std::string& file, spng_format format) {
  const std::unique_ptr<spng_ctx, void (*)(spng_ctx*)> context(spng_ctx_new(SPNG_CTX_IGNORE_ADLER32), spng_ctx_free);
  const auto check = [&](int status) {
    if (status != 0)
      throw InputError(fmt::format("{}: the PNG is cut off, damaged or over {} pixels a side: {}", path.string(),
                                   kMaxSide, spng_strerror(status)));
  };
  Png png;
  std::size_t size = 0;
  check(spng_set_image_limits(context.get(), kMaxSide, kMaxSide));
  check(spng_set_png_buffer(context.get(), file.data(), file.size()));
  check(spng_get_ihdr(context.get(), &png.header));
  check(spng_decoded_image_size(context.get(), format, &size));
  png.bytes.resize(size);
  check(spng_decode_image(context.get(), png.bytes.data(), size, format, 0));
  return png;
}

Raster<std::uint8_t> brightness_of(const Image& image) {
  Raster<std::uint8_t> grey{image.width, image.height, 8,
                            std::vector<std::uint8_t>(image.bytes.size() / image.channels)};
  const int green = image.channels >= 3 ? 1 : 0;
  const std::uint8_t* pixel = image.bytes.data();
  for (std::uint8_t& value : grey.values) {
    value = (77 * pixel[0] + 150 * pixel[green] + 29 * pixel[2 * green] + 128) >> 8;
    pixel += image.channels;
  }
  return grey;
}

}  // namespace

Raster<std::uint8_t> read_grey(const std::filesystem::path& path) {
  const std::string file = read_raw_file(path, kMaxBytes);
  if (file.rfind("\x89PNG", 0) != 0) return brightness_of(read_image(path));
  Png png = decode(path, file, SPNG_FMT_RGB8);
  return brightness_of(
      {static_cast<int>(png.header.width), static_cast<int>(png.header.height), 3, std::move(png.bytes)});
}

Raster<std::uint16_t> read_numbers(const std::filesystem::path& path) {
  const auto [header, bytes] = decode(path, read_raw_file(path, kMaxBytes), SPNG_FMT_RAW);
  const int bits = header.bit_depth;
  Raster<std::uint16_t> raster{static_cast<int>(header.width), static_cast<int>(header.height), bits, {}};
  raster.values.resize(std::size_t{header.width} * header.height);
  const std::size_t row_bytes = bytes.size() / header.height;
  const std::size_t step = row_bytes / header.width;
  for (std::size_t v = 0; v < header.height; ++v) {
    const std::uint8_t* row = &bytes[v * row_bytes];
    std::uint16_t* values = &raster.values[v * header.width];
    for (std::size_t u = 0; u < header.width; ++u) {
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
