#include "host/bag/cloud_messages.hpp"

#include "host/bag/message_fields.hpp"
#include "host/io/point_times.hpp"

namespace cairn {
namespace {

enum PointFieldType { kUint8 = 2, kUint16 = 4, kUint32 = 6, kFloat32 = 7, kFloat64 = 8 };

/// Where a cloud's points keep one number.
struct PointField {
  std::uint64_t offset = 0;
  int type = 0;

  bool fits(std::uint64_t point_step) const {
    constexpr std::array kBytes{0, 1, 1, 2, 2, 4, 4, 4, 8};
    return type != 0 && offset + kBytes.at(type) <= point_step;
  }
  double of(const char* point, bool big_endian) const {
    if (type == kFloat32) return number_at<float>(point + offset, big_endian);
    if (type == kFloat64) return number_at<double>(point + offset, big_endian);
    if (type == kUint32) return number_at<std::uint32_t>(point + offset, big_endian);
    return type == kUint16 ? number_at<std::uint16_t>(point + offset, big_endian)
                           : number_at<std::uint8_t>(point + offset, false);
  }
};

/// A PointCloud2 after its header.
struct PackedCloud {
  explicit PackedCloud(MessageFields& fields)
      : rows(fields.get<std::uint32_t>()), columns(fields.get<std::uint32_t>()) {
    for (auto count = fields.get<std::uint32_t>(); count > 0; --count) {
      const std::string name = fields.frame();
      take(name, {fields.get<std::uint32_t>(), fields.get<std::uint8_t>()});
      fields.get<std::uint32_t>();
    }
    big_endian = fields.get<std::uint8_t>() != 0;
    point_step = fields.get<std::uint32_t>();
    row_step = std::max<std::uint64_t>(fields.get<std::uint32_t>(), columns * point_step);
    data = fields.bytes();
  }

  void take(const std::string& name, const PointField& field) {
    const bool is_real = field.type == kFloat32 || field.type == kFloat64;
    const bool is_wide = is_real || field.type == kUint32;
    if ((name == "x" || name == "y" || name == "z") && is_real) position.at(name[0] - 'x') = field;
    if (is_time_field(name) && is_wide) time = field;
    // Ouster's intensity falls with the range, and its reflectivity does not.
    const bool is_intensity = name == "reflectivity" || (name == "intensity" && intensity.type == 0);
    if (is_intensity && (is_wide || field.type == kUint8 || field.type == kUint16)) intensity = field;
  }

  std::uint64_t rows, columns, point_step = 0, row_step = 0;
  std::array<PointField, 3> position{};
  PointField time, intensity;
  bool big_endian = false;
  std::string_view data;
};

/// Drivers mark a beam without a return by zeros, or by numbers that are not finite.
bool is_return(const kernels::Vec3& point) {
  const float size = std::abs(point.x) + std::abs(point.y) + std::abs(point.z);
  return size > 0 && size < 1e6F;
}

void check_point_count(std::uint64_t count) {
  if (count > CloudScan::kMaxPoints)
    throw InputError(fmt::format("a cloud has {} points; the limit is {}", count, CloudScan::kMaxPoints));
}

void read_point_cloud(MessageFields& fields, CloudScan& cloud, std::vector<double>& times) {
  const auto [rows, columns, point_step, row_step, position, time, intensity, big_endian, data] = PackedCloud(fields);
  const auto [x, y, z] = position;
  if (rows * columns == 0) return;
  if (!x.fits(point_step) || !y.fits(point_step) || !z.fits(point_step))
    throw InputError("a cloud needs the fields x, y and z, as floats");
  if (columns * point_step > data.size() || (rows - 1) * row_step > data.size() - columns * point_step)
    throw InputError("a cloud has less data than points");
  check_point_count(rows * columns);
  const bool has_times = time.fits(point_step);
  const bool has_intensities = intensity.fits(point_step);
  cloud.points.reserve(rows * columns);
  for (std::uint64_t row = 0; row < rows; ++row) {
    for (std::uint64_t column = 0; column < columns; ++column) {
      const char* bytes = data.data() + row * row_step + column * point_step;
      const kernels::Vec3 point = to_vec3({x.of(bytes, big_endian), y.of(bytes, big_endian), z.of(bytes, big_endian)});
      const double when = has_times ? time.of(bytes, big_endian) : 0;
      if (!is_return(point) || !std::isfinite(when)) continue;
      cloud.points.push_back(point);
      if (has_times) times.push_back(when);
      if (has_intensities) cloud.intensities.push_back(static_cast<float>(intensity.of(bytes, big_endian)));
    }
  }
}

void read_livox(MessageFields& fields, CloudScan& cloud, std::vector<double>& times) {
  fields.get<std::uint64_t>();  // The first point's time, which is also the stamp.
  fields.get<std::uint32_t>();  // The number of points, which the list has too.
  fields.get<std::uint32_t>();  // The lidar's id, and three spare bytes.
  auto count = fields.get<std::uint32_t>();
  for (check_point_count(count); count > 0; --count) {
    const auto nanoseconds = fields.get<std::uint32_t>();
    const kernels::Vec3 point{fields.get<float>(), fields.get<float>(), fields.get<float>()};
    const auto reflectivity = fields.get<std::uint8_t>();
    for (int tag_and_line = 0; tag_and_line < 2; ++tag_and_line) fields.get<std::uint8_t>();
    if (!is_return(point)) continue;
    cloud.points.push_back(point);
    cloud.intensities.push_back(reflectivity);
    times.push_back(1e-9 * nanoseconds);
  }
}

}  // namespace

bool is_livox(const BagTopic& topic) {
  return topic.type.rfind("livox", 0) == 0 && topic.type.substr(topic.type.rfind('/') + 1) == "CustomMsg";
}

CloudScan decode_cloud(const BagMessage& message) {
  MessageFields fields(message);
  CloudScan cloud{fields.header().time, {}};
  std::vector<double> times;
  is_livox(*message.topic) ? read_livox(fields, cloud, times) : read_point_cloud(fields, cloud, times);
  cloud.times = seconds_from_stamp(times, cloud.time);
  return cloud;
}

void skip_cloud(MessageFields& fields) {
  fields.header();
  static_cast<void>(PackedCloud(fields));
  fields.get<std::uint8_t>();  // Whether it is dense.
}

}  // namespace cairn
