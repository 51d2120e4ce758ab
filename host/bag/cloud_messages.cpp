#include "host/bag/cloud_messages.hpp"

#include "engine/geometry/pose3.hpp"
#include "host/bag/message_fields.hpp"

namespace cairn {
namespace {

enum PointFieldType { kUint32 = 6, kFloat32 = 7, kFloat64 = 8 };

/// Where a cloud's points keep one number.
struct PointField {
  std::uint64_t offset = 0;
  int type = 0;

  bool fits(std::uint64_t point_step) const { return type != 0 && offset + (type == kFloat64 ? 8 : 4) <= point_step; }
  double of(const char* point, bool big_endian) const {
    if (type == kFloat64) return number_at<double>(point + offset, big_endian);
    if (type == kFloat32) return number_at<float>(point + offset, big_endian);
    return number_at<std::uint32_t>(point + offset, big_endian);
  }
};

/// x, y, z and the time.
std::array<PointField, 4> read_fields(MessageFields& fields) {
  constexpr std::array<std::string_view, 5> kTimes{"time", "t", "timestamp", "offset_time", "time_stamp"};
  std::array<PointField, 4> found{};
  for (auto count = fields.get<std::uint32_t>(); count > 0; --count) {
    const std::string name = fields.frame();
    const PointField field{fields.get<std::uint32_t>(), fields.get<std::uint8_t>()};
    fields.get<std::uint32_t>();
    const bool is_real = field.type == kFloat32 || field.type == kFloat64;
    if ((name == "x" || name == "y" || name == "z") && is_real) found.at(name[0] - 'x') = field;
    if (std::find(kTimes.begin(), kTimes.end(), name) != kTimes.end() && (is_real || field.type == kUint32))
      found[3] = field;
  }
  return found;
}

class CloudFlattener {
 public:
  CloudFlattener(double stamp, const Eigen::Isometry3d& T_robot_sensor, HeightBand band, double min_range)
      : low_(std::min(band.min - T_robot_sensor(2, 3), -kOwnHeight)),
        high_(std::max(band.max - T_robot_sensor(2, 3), kOwnHeight)),
        min_range_(min_range),
        times_(kDirections) {
    scan_.time = stamp;
    scan_.angle_increment = 2 * M_PI / kDirections;
    scan_.angle_min = -M_PI;
    scan_.ranges.assign(kDirections, INFINITY);
    const LidarMount mount{to_pose2(T_robot_sensor), T_robot_sensor(2, 2) < 0};
    scan_.mount = mount;
    level_ =
        (Eigen::AngleAxisd(-mount.T_robot_lidar.yaw, Eigen::Vector3d::UnitZ()) * T_robot_sensor.linear()).cast<float>();
    if (mount.upside_down) level_.row(1) *= -1;
  }

  /// `time` is as the driver gave it.
  void add(const Eigen::Vector3f& in_sensor, double time) {
    const Eigen::Vector3f point = level_ * in_sensor;
    const float range = point.head<2>().norm();
    if (!(range > min_range_ && std::isfinite(range) && std::isfinite(time))) return;
    first_ = std::min(first_, time);
    last_ = std::max(last_, time);
    if (!(point.z() >= low_ && point.z() <= high_)) return;
    const auto direction = std::lround((std::atan2(point.y(), point.x()) + M_PI) / scan_.angle_increment) % kDirections;
    if (range >= scan_.ranges[direction]) return;
    scan_.ranges[direction] = range;
    times_[direction] = time;
  }

  /// Drivers differ in their unit and in what they count from, and the names of their fields do not tell which.
  Scan finish() {
    constexpr double kLongestSweep = 1;  // Seconds.
    double unit = 1;
    while ((last_ - first_) * unit > kLongestSweep && unit > 1e-8) unit /= 1000;
    if (!(last_ > first_) || (last_ - first_) * unit > kLongestSweep) return std::move(scan_);
    double origin = first_ * unit;  // For a cloud that was stamped again, by another clock than its points.
    for (const double since : {scan_.time, 0.0})
      origin = std::abs(first_ * unit - since) <= kLongestSweep ? since : origin;
    scan_.beam_times.resize(kDirections);
    for (int i = 0; i < kDirections; ++i)
      scan_.beam_times[i] = std::isinf(scan_.ranges[i]) ? 0 : static_cast<float>(times_[i] * unit - origin);
    return std::move(scan_);
  }

 private:
  static constexpr int kDirections = 1440;
  static constexpr double kOwnHeight = 0.02;

  Scan scan_;
  Eigen::Matrix3f level_;
  double low_, high_, min_range_;
  std::vector<double> times_;
  double first_ = HUGE_VAL, last_ = -HUGE_VAL;
};

void read_point_cloud(MessageFields& fields, CloudFlattener& flattener) {
  const std::uint64_t rows = fields.get<std::uint32_t>();
  const std::uint64_t columns = fields.get<std::uint32_t>();
  const auto [x, y, z, time] = read_fields(fields);
  const bool big_endian = fields.get<std::uint8_t>() != 0;
  const std::uint64_t point_step = fields.get<std::uint32_t>();
  const std::uint64_t row_step = std::max<std::uint64_t>(fields.get<std::uint32_t>(), columns * point_step);
  const std::string_view data = fields.bytes();
  if (rows * columns == 0) return;
  if (!x.fits(point_step) || !y.fits(point_step) || !z.fits(point_step))
    throw InputError("a cloud needs the fields x, y and z, as floats");
  if (columns * point_step > data.size() || (rows - 1) * row_step > data.size() - columns * point_step)
    throw InputError("a cloud has less data than points");
  const bool has_times = time.fits(point_step);
  for (std::uint64_t row = 0; row < rows; ++row) {
    for (std::uint64_t column = 0; column < columns; ++column) {
      const char* bytes = data.data() + row * row_step + column * point_step;
      flattener.add(
          Eigen::Vector3d(x.of(bytes, big_endian), y.of(bytes, big_endian), z.of(bytes, big_endian)).cast<float>(),
          has_times ? time.of(bytes, big_endian) : 0);
    }
  }
}

void read_livox(MessageFields& fields, CloudFlattener& flattener) {
  fields.get<std::uint64_t>();  // The first point's time, which is also the stamp.
  fields.get<std::uint32_t>();  // The number of points, which the list has too.
  fields.get<std::uint32_t>();  // The lidar's id, and three spare bytes.
  for (auto count = fields.get<std::uint32_t>(); count > 0; --count) {
    const auto nanoseconds = fields.get<std::uint32_t>();
    const std::array point{fields.get<float>(), fields.get<float>(), fields.get<float>()};
    for (int reflectivity_tag_line = 0; reflectivity_tag_line < 3; ++reflectivity_tag_line) fields.get<std::uint8_t>();
    flattener.add(Eigen::Vector3f(point.data()), 1e-9 * nanoseconds);
  }
}

}  // namespace

bool is_livox(const BagTopic& topic) {
  return topic.type.rfind("livox", 0) == 0 && topic.type.substr(topic.type.rfind('/') + 1) == "CustomMsg";
}

Scan flatten_cloud(const BagMessage& message, const Eigen::Isometry3d& T_robot_sensor, HeightBand band,
                   double min_range) {
  MessageFields fields(message);
  CloudFlattener flattener(fields.header().time, T_robot_sensor, band, min_range);
  is_livox(*message.topic) ? read_livox(fields, flattener) : read_point_cloud(fields, flattener);
  return flattener.finish();
}

}  // namespace cairn
