#include "host/bag/image_messages.hpp"

#include <map>

#include "host/bag/message_fields.hpp"
#include "host/io/png.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

/// An Image or a CompressedImage, after its header.
struct PackedImage {
  PackedImage(MessageFields& fields, bool compressed) : is_compressed(compressed) {
    if (!compressed) {
      height = fields.get<std::uint32_t>();
      width = fields.get<std::uint32_t>();
    }
    encoding = lower_case(fields.frame());
    if (!compressed) {
      big_endian = fields.get<std::uint8_t>() != 0;
      row_step = fields.get<std::uint32_t>();
    }
    data = fields.bytes();
  }

  static PackedImage of(const BagMessage& message) {
    MessageFields fields(message);
    fields.header();
    return {fields, message.topic->type == "sensor_msgs/CompressedImage"};
  }

  bool names(std::string_view word) const { return encoding.find(word) != std::string::npos; }
  bool is_sixteen_bit() const { return names("16uc1") || names("mono16"); }

  /// `value_at` is given each pixel's first byte.
  template <class Value, class ValueAt>
  Raster<Value> raster(std::uint64_t pixel_bytes, const ValueAt& value_at) const {
    check_frame_size(width, height);
    if (row_step < width * pixel_bytes || (height - 1) * row_step + width * pixel_bytes > data.size())
      throw InputError("an image has less data than pixels");
    Raster<Value> result{static_cast<int>(width), static_cast<int>(height), 8 * sizeof(Value), {}};
    result.values.resize(width * height);
    for (std::uint64_t v = 0; v < height; ++v) {
      for (std::uint64_t u = 0; u < width; ++u)
        result.values[v * width + u] = value_at(data.data() + v * row_step + u * pixel_bytes);
    }
    return result;
  }

  template <class Value, class Stored>
  Raster<Value> numbers() const {
    return raster<Value>(sizeof(Stored), [&](const char* at) { return number_at<Stored>(at, big_endian); });
  }

  [[noreturn]] void refuse(const char* use, const char* allowed) const {
    throw InputError(fmt::format("{} cannot be in {}; it takes {}", use, excerpt(encoding), allowed));
  }

  bool is_compressed, big_endian = false;
  std::uint64_t width = 0, height = 0, row_step = 0;
  std::string encoding;  ///< Of a compressed image its format, which starts with the encoding that it had.
  std::string_view data;
};

/// Wilson's run-length and variable-length code: runs of zeros and of differences, in groups of three bits.
Raster<std::uint16_t> decode_rvl(Cursor bytes) {
  const std::uint64_t width = bytes.get<std::uint32_t>();
  const std::uint64_t height = bytes.get<std::uint32_t>();
  check_frame_size(width, height);
  std::uint32_t word = 0;
  int nibbles_left = 0;
  const auto number = [&] {
    std::uint32_t value = 0;
    for (unsigned shift = 0; shift < 30; shift += 3) {
      if (nibbles_left == 0) word = bytes.get<std::uint32_t>();
      nibbles_left = (nibbles_left + 7) % 8;
      const std::uint32_t nibble = word >> (4U * nibbles_left);
      value |= (nibble & 7U) << shift;
      if ((nibble & 8U) == 0) return value;
    }
    throw InputError("a number in an RVL image is too long");
  };
  Raster<std::uint16_t> image{static_cast<int>(width), static_cast<int>(height), 16, {}};
  const auto run = [&] {
    const std::uint32_t length = number();
    if (length > width * height - image.values.size()) throw InputError("an RVL image has more data than pixels");
    return length;
  };
  for (std::uint16_t depth = 0; image.values.size() < width * height;) {
    image.values.resize(image.values.size() + run());
    for (std::uint32_t left = run(); left > 0; --left) {
      const std::uint32_t zigzag = number();
      depth = (zigzag & 1U) != 0 ? depth - (zigzag + 1) / 2 : depth + zigzag / 2;
      image.values.push_back(depth);
    }
  }
  return image;
}

constexpr float kMillimetres = 1000;

std::uint16_t to_millimetres(float metres) { return metres > 0 && metres < 65 ? std::lrint(kMillimetres * metres) : 0; }

kernels::DepthImage depth_of(Raster<std::uint16_t> image, float units_per_metre) {
  if (image.bits != 16) throw InputError(fmt::format("a depth image has 16 bits a pixel, and this has {}", image.bits));
  return {image.width, image.height, std::move(image.values), units_per_metre};
}

/// compressedDepth puts a number and two floats before the picture. With those it stores floats as inverse depths.
kernels::DepthImage decompress_depth(const PackedImage& image, float units_per_metre) {
  if (is_png(image.data)) return depth_of(decode_numbers(image.data), units_per_metre);
  if (!image.names("compresseddepth")) image.refuse("a compressed depth image", "compressedDepth or a 16-bit PNG");
  Cursor bytes(image.data);
  bytes.get<std::int32_t>();
  const auto scale = bytes.get<float>();
  const auto offset = bytes.get<float>();
  Raster<std::uint16_t> stored = image.names("rvl") ? decode_rvl(bytes) : decode_numbers(bytes.rest());
  if (!image.names("32fc1")) return depth_of(std::move(stored), units_per_metre);
  for (std::uint16_t& value : stored.values)
    value = value == 0 ? 0 : to_millimetres(scale / (static_cast<float>(value) - offset));
  return depth_of(std::move(stored), kMillimetres);
}

}  // namespace

Camera Lens::scaled_to(int columns, int rows) const {
  if (width == 0) return camera;
  const float across = static_cast<float>(columns) / static_cast<float>(width);
  const float down = static_cast<float>(rows) / static_cast<float>(height);
  return {camera.fx * across, camera.fy * down, (camera.cx + 0.5F) * across - 0.5F, (camera.cy + 0.5F) * down - 0.5F};
}

Lens decode_camera_info(const BagMessage& message, bool is_rectified) {
  constexpr double kVisibleDistortion = 0.1;
  MessageFields fields(message);
  Lens lens;
  lens.frame = fields.header().parent;
  std::uint32_t height = fields.get<std::uint32_t>();
  std::uint32_t width = fields.get<std::uint32_t>();
  const bool is_plain_model = fields.frame() == "plumb_bob";
  for (auto left = fields.get<std::uint32_t>(), count = left; left > 0; --left) {
    const bool is_large = std::abs(fields.get<double>()) > kVisibleDistortion;
    lens.is_distorted = lens.is_distorted || (is_large && left == count && is_plain_model && !is_rectified);
  }
  std::array<double, 30> matrices{};  // K, R and P, row by row.
  for (double& entry : matrices) entry = fields.get<double>();
  const std::array binning{std::max(1U, fields.get<std::uint32_t>()), std::max(1U, fields.get<std::uint32_t>())};
  std::array<std::uint32_t, 4> region{};  // x, y, height and width.
  for (std::uint32_t& entry : region) entry = fields.get<std::uint32_t>();
  const double* p = &matrices[18];
  const Eigen::Vector4f numbers =
      (p[0] > 0 && (is_rectified || matrices[0] == 0)
           ? Eigen::Vector4d(p[0], p[5], p[2] - region[0], p[6] - region[1])
           : Eigen::Vector4d(matrices[0], matrices[4], matrices[2] - region[0], matrices[5] - region[1]))
          .cast<float>();
  if (!(numbers[0] > 1 && numbers[1] > 1 && numbers.allFinite())) throw InputError("the camera is not calibrated");
  if (region[2] > 0 && region[3] > 0) std::tie(height, width) = std::pair(region[2], region[3]);
  check_frame_size(width, height);
  check_frame_size(width / binning[0], height / binning[1]);
  const Lens whole{{numbers[0], numbers[1], numbers[2], numbers[3]}, static_cast<int>(width), static_cast<int>(height)};
  lens.width = static_cast<int>(width / binning[0]);
  lens.height = static_cast<int>(height / binning[1]);
  lens.camera = whole.scaled_to(lens.width, lens.height);
  return lens;
}

bool may_be_depth(const BagMessage& message) {
  const PackedImage image = PackedImage::of(message);
  return image.is_sixteen_bit() || image.names("32fc1") || image.names("compresseddepth");
}

kernels::DepthImage decode_depth(const BagMessage& message, float units_per_metre) {
  const PackedImage image = PackedImage::of(message);
  if (image.is_compressed) return decompress_depth(image, units_per_metre);
  if (image.is_sixteen_bit()) return depth_of(image.numbers<std::uint16_t, std::uint16_t>(), units_per_metre);
  if (image.encoding != "32fc1") image.refuse("a depth image", "16UC1, mono16 or 32FC1");
  const auto millimetres = [&](const char* at) { return to_millimetres(number_at<float>(at, image.big_endian)); };
  return depth_of(image.raster<std::uint16_t>(4, millimetres), kMillimetres);
}

Raster<std::uint8_t> decode_brightness(const BagMessage& message) {
  struct Layout {
    int bytes, red, green, blue;  // A grey one has its brightness at all three.
  };
  static const std::map<std::string, Layout> kLayouts{
      {"mono8", {1, 0, 0, 0}},  {"8uc1", {1, 0, 0, 0}},  {"rgb8", {3, 0, 1, 2}},  {"bgr8", {3, 2, 1, 0}},
      {"8uc3", {3, 2, 1, 0}},   {"rgba8", {4, 0, 1, 2}}, {"bgra8", {4, 2, 1, 0}}, {"8uc4", {4, 2, 1, 0}},
      {"yuv422", {2, 1, 1, 1}}, {"uyvy", {2, 1, 1, 1}},  {"yuyv", {2, 0, 0, 0}},  {"yuv422_yuy2", {2, 0, 0, 0}}};
  const PackedImage image = PackedImage::of(message);
  if (image.is_compressed) return decode_grey(image.data);
  const auto found = kLayouts.find(image.encoding);
  if (found == kLayouts.end()) image.refuse("a colour image", "mono8, rgb8, bgr8, rgba8, bgra8, uyvy or yuyv");
  const Layout layout = found->second;
  return image.raster<std::uint8_t>(layout.bytes, [&](const char* at) {
    const auto* pixel = reinterpret_cast<const std::uint8_t*>(at);
    return brightness(pixel[layout.red], pixel[layout.green], pixel[layout.blue]);
  });
}

Raster<std::uint16_t> decode_labels(const BagMessage& message) {
  const PackedImage image = PackedImage::of(message);
  if (image.is_compressed && is_png(image.data)) return decode_numbers(image.data);
  if (image.is_compressed) throw InputError("a compressed label image must be a PNG, as JPEG blurs its numbers");
  if (image.encoding == "mono8" || image.encoding == "8uc1") return image.numbers<std::uint16_t, std::uint8_t>();
  if (image.is_sixteen_bit()) return image.numbers<std::uint16_t, std::uint16_t>();
  if (image.encoding != "32sc1") image.refuse("a label image", "mono8, mono16, 8UC1, 16UC1 or 32SC1");
  return image.numbers<std::uint16_t, std::int32_t>();
}

void skip_image(MessageFields& fields) {
  fields.header();
  static_cast<void>(PackedImage(fields, false));
}

}  // namespace cairn
