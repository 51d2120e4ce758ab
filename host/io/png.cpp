#include "host/io/png.hpp"

#include <fmt/core.h>
#include <spng.h>

#include <array>

#include "kernels/runtime/error.hpp"

namespace cairn {

Png::Png(std::string_view file, std::uint32_t max_side)
    : context_(spng_ctx_new(SPNG_CTX_IGNORE_ADLER32), spng_ctx_free), max_side_(max_side), file_bytes_(file.size()) {
  constexpr std::size_t kMaxExtraBytes = std::size_t{16} << 20;  // Of texts and profiles, which are compressed too.
  spng_ihdr header{};
  check(spng_set_chunk_limits(context_.get(), kMaxExtraBytes, kMaxExtraBytes));
  check(spng_set_png_buffer(context_.get(), file.data(), file.size()));
  check(spng_get_ihdr(context_.get(), &header));
  width = header.width;
  height = header.height;
  bits = header.bit_depth;
  is_grey = header.color_type == SPNG_COLOR_TYPE_GRAYSCALE;
  spng_trns transparency{};
  has_alpha = header.color_type == SPNG_COLOR_TYPE_GRAYSCALE_ALPHA ||
              header.color_type == SPNG_COLOR_TYPE_TRUECOLOR_ALPHA || spng_get_trns(context_.get(), &transparency) == 0;
}

void Png::check(int status) const {
  if (status != 0)
    throw InputError(
        fmt::format("the PNG is cut off, damaged or over {} pixels a side: {}", max_side_, spng_strerror(status)));
}

std::vector<std::uint8_t> Png::decode(Form form) {
  constexpr std::array kFormats{SPNG_FMT_RAW, SPNG_FMT_G8, SPNG_FMT_RGB8, SPNG_FMT_RGBA8};
  constexpr std::uint64_t kBestDeflate = 1032;
  const spng_format format = kFormats.at(static_cast<int>(form));
  if (std::max(width, height) > max_side_) check(SPNG_EUSER_WIDTH);
  if (std::uint64_t{width} * height * bits / 8 > kBestDeflate * file_bytes_) check(SPNG_EIDAT_TOO_SHORT);
  std::size_t size = 0;
  check(spng_decoded_image_size(context_.get(), format, &size));
  std::vector<std::uint8_t> bytes(size);
  check(spng_decode_image(context_.get(), bytes.data(), size, format, form == Form::rgba ? SPNG_DECODE_TRNS : 0));
  return bytes;
}

}  // namespace cairn
