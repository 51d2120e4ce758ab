#include "host/io/image_file.hpp"

#include <fmt/core.h>
#include <stb_image.h>
#include <stb_image_write.h>

#include <algorithm>
#include <cctype>
#include <memory>
#include <string>

#include "engine/floor_plan.hpp"
#include "host/io/byte_reader.hpp"
#include "host/io/png.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxFileBytes = std::size_t{1} << 30;

void check_size(std::int64_t width, std::int64_t height) {
  if (std::min(width, height) < 1 || std::max(width, height) > FloorPlan::kMaxSide ||
      width * height > FloorPlan::kMaxCells) {
    throw InputError(fmt::format("the image is {} x {} pixels; the limits are 1 to {} a side and {} in all", width,
                                 height, FloorPlan::kMaxSide, FloorPlan::kMaxCells));
  }
}

/// Hands out a file's bytes one by one, so that a header is judged before the rest is read.
class ByteCursor {
 public:
  explicit ByteCursor(const std::filesystem::path& path) : reader_(path) {}

  std::string_view buffered() {
    if (rest_.empty()) rest_ = reader_.read();
    if (taken_ > promised_ && reader_.is_bomb()) throw InputError(ByteReader::kBomb);
    return rest_;
  }
  void skip(std::size_t count) {
    rest_.remove_prefix(count);
    if ((taken_ += count) > kMaxFileBytes) throw InputError("the image file is larger than the limit of 1 GiB");
  }
  /// A blank image does compress like a bomb, so as much as its header promises is let through.
  void expect(std::size_t bytes) { promised_ = taken_ + bytes; }
  int peek() { return buffered().empty() ? EOF : static_cast<unsigned char>(rest_[0]); }
  int take() {
    const int byte = peek();
    if (byte == EOF) throw InputError("the image is cut off");
    skip(1);
    return byte;
  }

 private:
  ByteReader reader_;
  std::string_view rest_;
  std::size_t taken_ = 0, promised_ = 0;
};

/// A decimal number of a Netpbm file, after any blanks and comments.
std::int64_t netpbm_number(ByteCursor& bytes, int max_digits = 10) {
  int c = bytes.take();
  for (bool comment = false; comment || c == '#' || std::isspace(c) != 0; c = bytes.take()) {
    comment = c == '#' || (comment && c != '\n' && c != '\r');
  }
  if (std::isdigit(c) == 0) throw InputError("the Netpbm image has something else where a number belongs");
  std::int64_t number = c - '0';
  while (--max_digits > 0 && std::isdigit(bytes.peek()) != 0) number = 10 * number + bytes.take() - '0';
  return number;
}

/// stb reads neither the plain-text kinds nor bitmaps, ignores the maximum value, and accepts a cut-off file.
Image read_netpbm(ByteCursor& bytes) {
  bytes.take();
  const int kind = bytes.take() - '0';
  const bool bitmap = kind % 3 == 1;
  const bool plain = kind <= 3;
  const std::int64_t width = netpbm_number(bytes);
  const std::int64_t height = netpbm_number(bytes);
  check_size(width, height);
  const std::int64_t white = bitmap ? 1 : netpbm_number(bytes);
  if (white < 1 || white > 65535) throw InputError(fmt::format("the Netpbm image's maximum value is {}", white));
  if (!plain) bytes.take();
  Image image{static_cast<int>(width), static_cast<int>(height), kind % 3 == 0 ? 3 : 1, {}};
  bytes.expect(width * height * image.channels * (plain ? 6 : 2));
  for (int y = 0; y < image.height; ++y) {
    for (int x = 0, packed = 0; x < image.width * image.channels; ++x) {
      std::int64_t value = 0;
      if (plain) {
        value = netpbm_number(bytes, bitmap ? 1 : 10);
      } else if (bitmap) {
        if (x % 8 == 0) packed = bytes.take();
        value = (packed >> (7 - x % 8)) & 1;
      } else {
        value = bytes.take();
        if (white > 255) value = value * 256 + bytes.take();
      }
      if (value > white) throw InputError(fmt::format("a pixel of row {} exceeds the maximum value {}", y + 1, white));
      if (bitmap) value = 1 - value;
      image.bytes.push_back(static_cast<std::uint8_t>(white == 255 ? value : (255 * value + white / 2) / white));
    }
  }
  return image;
}

/// stb decodes a cut-off BMP or JPEG as if the rest were blank.
bool is_cut_off(std::string_view file) {
  if (file.rfind("\xFF\xD8", 0) == 0) {
    const std::size_t end_marker = file.rfind("\xFF\xD9");
    return end_marker == std::string::npos || end_marker < file.rfind("\xFF\xDA");
  }
  if (file.rfind("BM", 0) != 0) return false;
  std::size_t stated_size = 0;
  for (int i = 5; i >= 2; --i) stated_size = stated_size * 256 + static_cast<unsigned char>(file.at(i));
  return file.size() < stated_size;
}

Image decode_png(std::string_view file) {
  Png png(file, FloorPlan::kMaxSide);
  check_size(png.width, png.height);
  const bool plain_grey = png.is_grey && !png.has_alpha && png.bits <= 8;
  const int channels = plain_grey ? 1 : 3 + static_cast<int>(png.has_alpha);
  const Png::Form colour = png.has_alpha ? Png::Form::rgba : Png::Form::rgb;
  return {static_cast<int>(png.width), static_cast<int>(png.height), channels,
          png.decode(plain_grey ? Png::Form::grey : colour)};
}

Image read_with_library(ByteCursor& bytes) {
  std::string file(bytes.buffered());
  if (!is_png(file) && file.rfind("BM", 0) != 0 && file.rfind("\xFF\xD8", 0) != 0) {
    throw InputError(file.empty() ? "the image file is empty" : "this is not a PNG, PBM, PGM, PPM, BMP or JPEG image");
  }
  for (bytes.skip(file.size()); !bytes.buffered().empty(); bytes.skip(bytes.buffered().size()))
    file += bytes.buffered();
  return decode_image(file, FloorPlan::kMaxSide);
}

}  // namespace

Image decode_image(std::string_view file, int max_side) {
  if (is_png(file)) return decode_png(file);
  if (file.rfind("BM", 0) != 0 && file.rfind("\xFF\xD8", 0) != 0)
    throw InputError("this is not a PNG, BMP or JPEG image");
  const auto* data = reinterpret_cast<const stbi_uc*>(file.data());
  const auto size = static_cast<int>(file.size());
  Image image;
  if (stbi_info_from_memory(data, size, &image.width, &image.height, &image.channels) == 0) {
    throw InputError(
        fmt::format("the image's header is damaged, or it is past the limit of {} pixels", FloorPlan::kMaxCells));
  }
  check_size(image.width, std::abs(image.height));
  if (std::max(image.width, std::abs(image.height)) > max_side)
    throw InputError(
        fmt::format("the image is {} x {} pixels; the limit is {} a side", image.width, image.height, max_side));
  if (is_cut_off(file)) throw InputError("the image is cut off");
  const std::unique_ptr<stbi_uc, void (*)(void*)> pixels(
      stbi_load_from_memory(data, size, &image.width, &image.height, &image.channels, 0), stbi_image_free);
  if (!pixels) throw InputError("the image is cut off or damaged");
  image.bytes.assign(pixels.get(), pixels.get() + std::ptrdiff_t{image.width} * image.height * image.channels);
  return image;
}

Image read_image(const std::filesystem::path& path) {
  ByteCursor bytes(path);
  const std::string_view start = bytes.buffered();
  try {
    const bool netpbm = start.size() >= 2 && start[0] == 'P' && start[1] >= '1' && start[1] <= '6';
    return netpbm ? read_netpbm(bytes) : read_with_library(bytes);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", path.string(), error.what()));
  }
}

std::string encode_png(const Image& image) {
  std::string png;
  const auto append = [](void* to, void* bytes, int count) {
    static_cast<std::string*>(to)->append(static_cast<const char*>(bytes), count);
  };
  if (stbi_write_png_to_func(append, &png, image.width, image.height, image.channels, image.bytes.data(), 0) == 0) {
    throw std::bad_alloc();
  }
  return png;
}

}  // namespace cairn
