#include "host/bag/bag_writer.hpp"

#include <set>
#include <utility>

#include "engine/geometry/pose3.hpp"

namespace cairn {
namespace {

constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";

/// Little-endian fields: packed as in MCAP's records, or aligned as in CDR.
class FieldWriter {
 public:
  explicit FieldWriter(bool is_cdr) : bytes_(is_cdr ? std::string("\0\1\0\0", 4) : ""), is_cdr_(is_cdr) {}

  template <class Number>
  FieldWriter& put(Number number) {
    while (is_cdr_ && (bytes_.size() - 4) % sizeof number != 0) bytes_ += '\0';
    bytes_.append(reinterpret_cast<const char*>(&number), sizeof number);
    return *this;
  }
  template <class Number>
  FieldWriter& list(const std::vector<Number>& numbers) {
    put<std::uint32_t>(numbers.size());
    bytes_.append(reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(Number));
    return *this;
  }
  FieldWriter& text(const std::string& words) {
    return list(std::vector<char>(words.c_str(), words.c_str() + words.size() + (is_cdr_ ? 1 : 0)));
  }
  FieldWriter& stamp(double time) {
    const auto microseconds = static_cast<std::uint64_t>(std::llround(time * 1e6));
    return put<std::uint32_t>(microseconds / 1'000'000).put<std::uint32_t>(microseconds % 1'000'000 * 1000);
  }
  FieldWriter& pose(const Pose2& planar) {
    for (const double number : to_numbers(to_isometry(planar))) put(number);
    return *this;
  }
  const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
  bool is_cdr_;
};

/// A message's fields, followed by those of the messages in it, as MCAP's `ros2msg` schemas are.
std::string definition_of(const std::string& type) {
  static const std::map<std::string, std::string> kFields{
      {"builtin_interfaces/Time", "int32 sec\nuint32 nanosec"},
      {"std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id"},
      {"geometry_msgs/Point", "float64 x\nfloat64 y\nfloat64 z"},
      {"geometry_msgs/Vector3", "float64 x\nfloat64 y\nfloat64 z"},
      {"geometry_msgs/Quaternion", "float64 x\nfloat64 y\nfloat64 z\nfloat64 w"},
      {"geometry_msgs/Pose", "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation"},
      {"geometry_msgs/Transform", "geometry_msgs/Vector3 translation\ngeometry_msgs/Quaternion rotation"},
      {"geometry_msgs/TransformStamped",
       "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/Transform transform"},
      {"tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms"},
      {"nav_msgs/MapMetaData",
       "builtin_interfaces/Time map_load_time\nfloat32 resolution\nuint32 width\nuint32 height\ngeometry_msgs/Pose "
       "origin"},
      {"nav_msgs/OccupancyGrid", "std_msgs/Header header\nnav_msgs/MapMetaData info\nint8[] data"},
      {"sensor_msgs/LaserScan",
       "std_msgs/Header header\nfloat32 angle_min\nfloat32 angle_max\nfloat32 angle_increment\nfloat32 time_increment\n"
       "float32 scan_time\nfloat32 range_min\nfloat32 range_max\nfloat32[] ranges\nfloat32[] intensities"}};
  std::string text = kFields.at(type) + "\n";
  std::set<std::string> included{type};
  for (std::size_t before = 0; std::exchange(before, included.size()) < included.size();) {
    for (const auto& [name, fields] : kFields) {
      if (text.find(name) != std::string::npos && included.insert(name).second)
        text.append(80, '=').append("\nMSG: ").append(name).append("\n").append(fields).append("\n");
    }
  }
  return text;
}

/// Reliable, and transient local if it `is_latched`, in the numbers that every version of rosbag2 reads.
std::string offered_quality(bool is_latched) {
  std::string text = std::string("- {history: 1, depth: 10, reliability: 1, durability: ") + (is_latched ? "1" : "2");
  for (const char* span : {"deadline", "lifespan", "liveliness_lease_duration"})
    text.append(", ").append(span).append(": {sec: 9223372036, nsec: 854775807}");
  return text + ", liveliness: 1, avoid_ros_namespace_conventions: false}";
}

std::string one_link(double time, const char* parent, const char* child, const Pose2& pose) {
  return FieldWriter(true).put<std::uint32_t>(1).stamp(time).text(parent).text(child).pose(pose).bytes();
}

}  // namespace

BagWriter::BagWriter(const std::filesystem::path& path, double time, const FloorPlan& plan, const Pose2& T_robot_lidar)
    : file_(path) {
  file_.write(kMcapMagic);
  add_record(1, FieldWriter(false).text("ros2").text("cairn").bytes());
  FieldWriter grid(true);
  grid.stamp(time).text("map").stamp(time).put(static_cast<float>(plan.resolution)).put(plan.width).put(plan.height);
  add_message("/map", "nav_msgs/OccupancyGrid", time, grid.pose(plan.T_map_grid).list(plan.cells).bytes());
  add_message("/tf_static", "tf2_msgs/TFMessage", time, one_link(time, "base_footprint", "laser", T_robot_lidar));
}

void BagWriter::add(const Odometry& odometry) {
  add_message("/tf", "tf2_msgs/TFMessage", odometry.time,
              one_link(odometry.time, "odom", "base_footprint", odometry.T_odom_robot));
}

void BagWriter::add(const Scan& scan) {
  FieldWriter message(true);
  message.stamp(scan.time).text("laser");
  const double last_angle = scan.angle_min + scan.angle_increment * (static_cast<double>(scan.ranges.size()) - 1);
  for (const double number :
       {scan.angle_min, last_angle, scan.angle_increment, scan.time_increment, 0.0, scan.range_min, scan.range_max})
    message.put(static_cast<float>(number));
  add_message("/scan", "sensor_msgs/LaserScan", scan.time, message.list(scan.ranges).list(scan.intensities).bytes());
}

void BagWriter::commit() {
  // The end of the data, and the footer, with no checksums and no summary.
  add_record(15, std::string(4, '\0'));
  add_record(2, std::string(20, '\0'));
  file_.write(kMcapMagic);
  file_.commit();
}

void BagWriter::add_record(std::uint8_t opcode, const std::string& body) {
  file_.write(FieldWriter(false).put(opcode).put<std::uint64_t>(body.size()).bytes() + body);
}

void BagWriter::add_message(const std::string& topic, const std::string& type, double time, const std::string& data) {
  const auto [channel, is_new] = channels_.emplace(topic, channels_.size() + 1);
  const std::uint16_t id = channel->second;
  if (is_new) {
    const std::string name = std::string(type).insert(type.find('/'), "/msg");
    add_record(3, FieldWriter(false).put(id).text(name).text("ros2msg").text(definition_of(type)).bytes());
    const bool is_latched = topic == "/map" || topic == "/tf_static";
    const std::string metadata =
        FieldWriter(false).text("offered_qos_profiles").text(offered_quality(is_latched)).bytes();
    add_record(4, FieldWriter(false).put(id).put(id).text(topic).text("cdr").text(metadata).bytes());
  }
  const auto nanoseconds = static_cast<std::uint64_t>(std::llround(time * 1e6)) * 1000;
  add_record(5, FieldWriter(false).put(id).put<std::uint32_t>(0).put(nanoseconds).put(nanoseconds).bytes() + data);
}

}  // namespace cairn
