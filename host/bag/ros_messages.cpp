#include "host/bag/ros_messages.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "host/bag/cursor.hpp"

namespace cairn {
namespace {

template <class Number>
Number number_at(const char* bytes, bool big_endian) {
  std::array<char, sizeof(Number)> raw{};
  std::memcpy(raw.data(), bytes, raw.size());
  if (big_endian) std::reverse(raw.begin(), raw.end());
  Number number;
  std::memcpy(&number, raw.data(), raw.size());
  return number;
}

/// A message's fields in order. CDR aligns each number to its size, and ROS 1 packs them.
class MessageFields {
 public:
  explicit MessageFields(const BagMessage& message) : cursor_(message.data), is_cdr_(message.topic->encoding == "cdr") {
    if (is_cdr_) {
      const std::string_view kind = cursor_.take(4);
      if (kind[0] != 0 || (kind[1] != 0 && kind[1] != 1)) throw InputError("it is not plain CDR");
      big_endian_ = kind[1] == 0;
    }
    size_ = cursor_.rest().size();
  }

  template <class Number>
  Number get() {
    if (is_cdr_) cursor_.take((cursor_.rest().size() - size_) % sizeof(Number));
    return number_at<Number>(cursor_.take(sizeof(Number)).data(), big_endian_);
  }

  std::string_view bytes() { return cursor_.take(get<std::uint32_t>()); }

  std::string frame() {
    constexpr std::size_t kMaxName = 256;
    const std::string_view text = bytes();
    if (text.size() > kMaxName) throw InputError(fmt::format("a name is longer than {} letters", kMaxName));
    return frame_name(text.substr(0, text.find('\0')));
  }

  double stamp() {
    const double seconds = get<std::uint32_t>();
    return seconds + get<std::uint32_t>() / 1e9;
  }

  /// The time and the frame, as a link's parent.
  FrameLink header() {
    if (!is_cdr_) cursor_.take(4);  // A sequence number.
    return {stamp(), frame(), {}};
  }

  Eigen::Isometry3d pose() {
    const std::array position{get<double>(), get<double>(), get<double>()};
    std::array quaternion{get<double>(), get<double>(), get<double>(), get<double>()};
    if (quaternion == std::array<double, 4>{}) quaternion[3] = 1;  // ROS 1 leaves an unset one at zero.
    return rigid_from(position, quaternion);
  }

 private:
  Cursor cursor_;
  bool is_cdr_, big_endian_ = false;
  std::size_t size_;
};

/// Where a cloud's points keep one coordinate.
struct Coordinate {
  std::uint64_t offset = 0, size = 0;

  float of(const char* point, bool big_endian) const {
    if (size == sizeof(double)) return static_cast<float>(number_at<double>(point + offset, big_endian));
    return number_at<float>(point + offset, big_endian);
  }
};

std::array<Coordinate, 3> read_coordinates(MessageFields& fields) {
  constexpr int kFloat32 = 7;
  constexpr int kFloat64 = 8;
  std::array<Coordinate, 3> coordinates{};
  for (auto count = fields.get<std::uint32_t>(); count > 0; --count) {
    const std::string name = fields.frame();
    const auto offset = fields.get<std::uint32_t>();
    const auto type = fields.get<std::uint8_t>();
    fields.get<std::uint32_t>();
    if ((name == "x" || name == "y" || name == "z") && (type == kFloat32 || type == kFloat64))
      coordinates.at(name[0] - 'x') = {offset, type == kFloat32 ? sizeof(float) : sizeof(double)};
  }
  return coordinates;
}

}  // namespace

MessageKind kind_of(const BagTopic& topic) {
  if (topic.encoding != "cdr" && topic.encoding != "ros1") return MessageKind::other;
  if (topic.type == "sensor_msgs/LaserScan") return MessageKind::scan;
  if (topic.type == "sensor_msgs/PointCloud2") return MessageKind::cloud;
  if (topic.type == "nav_msgs/Odometry") return MessageKind::odometry;
  if (topic.type == "tf2_msgs/TFMessage" || topic.type == "tf/tfMessage") return MessageKind::tf;
  if (topic.type == "nav_msgs/OccupancyGrid") return MessageKind::grid;
  return topic.type == "geometry_msgs/PoseWithCovarianceStamped" ? MessageKind::pose : MessageKind::other;
}

std::string decode_frame(const BagMessage& message) { return MessageFields(message).header().parent; }

Scan decode_scan(const BagMessage& message) {
  MessageFields fields(message);
  Scan scan;
  scan.time = fields.header().time;
  scan.angle_min = fields.get<float>();
  fields.get<float>();  // The last angle.
  scan.angle_increment = fields.get<float>();
  scan.time_increment = fields.get<float>();
  fields.get<float>();  // The time between scans.
  scan.range_min = fields.get<float>();
  scan.range_max = fields.get<float>();
  const auto count = fields.get<std::uint32_t>();
  if (count > Scan::kMaxRanges)
    throw InputError(fmt::format("a scan has {} ranges; the limit is {}", count, Scan::kMaxRanges));
  scan.ranges.resize(count);
  for (float& range : scan.ranges) range = fields.get<float>();
  return scan;
}

std::vector<FrameLink> decode_tf(const BagMessage& message) {
  MessageFields fields(message);
  std::vector<FrameLink> links;
  const auto count = fields.get<std::uint32_t>();
  if (count > TfTree::kMaxFrames) throw InputError(fmt::format("it has over {} transforms", TfTree::kMaxFrames));
  while (links.size() < count) {
    FrameLink& link = links.emplace_back(fields.header());
    link.child = fields.frame();
    link.T_parent_child = fields.pose();
  }
  return links;
}

FrameLink decode_pose(const BagMessage& message) {
  MessageFields fields(message);
  FrameLink link = fields.header();
  if (kind_of(*message.topic) == MessageKind::odometry) link.child = fields.frame();
  link.T_parent_child = fields.pose();
  return link;
}

PositionFix decode_fix(const BagMessage& message) {
  MessageFields fields(message);
  PositionFix fix;
  fix.time = fields.header().time;
  if (kind_of(*message.topic) == MessageKind::odometry) fields.frame();
  fix.position = {fields.get<double>(), fields.get<double>()};
  for (int rest_of_pose = 0; rest_of_pose < 5; ++rest_of_pose) fields.get<double>();
  std::array<double, 8> covariance{};  // The start of a 6 x 6 matrix.
  for (double& entry : covariance) entry = fields.get<double>();
  fix.variance_x = covariance[0];
  fix.covariance_xy = covariance[1];
  fix.variance_y = covariance[7];
  fix.validate();
  return fix;
}

FloorPlan decode_grid(const BagMessage& message) {
  MessageFields fields(message);
  fields.header();
  fields.stamp();  // When it was loaded.
  FloorPlan plan;
  plan.resolution = fields.get<float>();
  plan.width = fields.get<std::int32_t>();
  plan.height = fields.get<std::int32_t>();
  plan.T_map_grid = to_pose2(fields.pose());
  const std::string_view cells = fields.bytes();
  plan.cells.assign(cells.begin(), cells.end());
  plan.validate();
  return plan;
}

Scan flatten_cloud(const BagMessage& message, const Eigen::Isometry3d& T_robot_sensor, HeightBand band,
                   double min_range) {
  constexpr int kDirections = 1440;
  constexpr double kOwnHeight = 0.02;
  MessageFields fields(message);
  Scan scan;
  scan.time = fields.header().time;
  scan.angle_increment = 2 * M_PI / kDirections;
  scan.angle_min = -M_PI;
  scan.ranges.assign(kDirections, INFINITY);
  scan.mount = LidarMount{{T_robot_sensor(0, 3), T_robot_sensor(1, 3), 0}};
  const std::uint64_t rows = fields.get<std::uint32_t>();
  const std::uint64_t columns = fields.get<std::uint32_t>();
  const auto [x, y, z] = read_coordinates(fields);
  const bool big_endian = fields.get<std::uint8_t>() != 0;
  const std::uint64_t point_step = fields.get<std::uint32_t>();
  const std::uint64_t row_step = std::max<std::uint64_t>(fields.get<std::uint32_t>(), columns * point_step);
  const std::string_view data = fields.bytes();
  if (rows * columns == 0) return scan;
  for (const Coordinate& coordinate : {x, y, z}) {
    if (coordinate.size == 0 || coordinate.offset + coordinate.size > point_step)
      throw InputError("a cloud needs the fields x, y and z, as floats");
  }
  if (columns * point_step > data.size() || (rows - 1) * row_step > data.size() - columns * point_step)
    throw InputError("a cloud has less data than points");

  const Eigen::Matrix3f level = T_robot_sensor.linear().cast<float>();
  const double low = std::min(band.min - T_robot_sensor(2, 3), -kOwnHeight);
  const double high = std::max(band.max - T_robot_sensor(2, 3), kOwnHeight);
  for (std::uint64_t row = 0; row < rows; ++row) {
    for (std::uint64_t column = 0; column < columns; ++column) {
      const char* bytes = data.data() + row * row_step + column * point_step;
      const Eigen::Vector3f point =
          level * Eigen::Vector3f(x.of(bytes, big_endian), y.of(bytes, big_endian), z.of(bytes, big_endian));
      const float range = point.head<2>().norm();
      if (!(point.z() >= low && point.z() <= high && range > min_range && std::isfinite(range))) continue;
      float& nearest =
          scan.ranges[std::lround((std::atan2(point.y(), point.x()) + M_PI) / scan.angle_increment) % kDirections];
      nearest = std::min(nearest, range);
    }
  }
  return scan;
}

}  // namespace cairn
