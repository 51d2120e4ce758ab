#include "host/bag/ros_messages.hpp"

#include "engine/geometry/pose3.hpp"
#include "host/bag/cloud_messages.hpp"
#include "host/bag/message_fields.hpp"

namespace cairn {

MessageKind kind_of(const BagTopic& topic) {
  if (topic.encoding != "cdr" && topic.encoding != "ros1") return MessageKind::other;
  if (topic.type == "sensor_msgs/LaserScan") return MessageKind::scan;
  if (topic.type == "sensor_msgs/PointCloud2" || is_livox(topic)) return MessageKind::cloud;
  if (topic.type == "nav_msgs/Odometry") return MessageKind::odometry;
  if (topic.type == "tf2_msgs/TFMessage" || topic.type == "tf/tfMessage") return MessageKind::tf;
  if (topic.type == "nav_msgs/OccupancyGrid") return MessageKind::grid;
  if (topic.type == "vision_msgs/Detection3DArray" || topic.type == "vision_msgs/Detection2DArray")
    return MessageKind::detections;
  if (topic.type == "sensor_msgs/Image" || topic.type == "sensor_msgs/CompressedImage") return MessageKind::image;
  if (topic.type == "sensor_msgs/Imu") return MessageKind::imu;
  if (topic.type == "sensor_msgs/CameraInfo") return MessageKind::camera_info;
  return topic.type == "geometry_msgs/PoseWithCovarianceStamped" ? MessageKind::pose : MessageKind::other;
}

FrameLink decode_header(const BagMessage& message) { return MessageFields(message).header(); }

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
  // Drivers without intensities leave the list empty, or at any length.
  if (fields.bytes_left() < 4 * (count + 1) || fields.get<std::uint32_t>() != count) return scan;
  scan.intensities.resize(count);
  for (float& intensity : scan.intensities) intensity = fields.get<float>();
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
  fields.skip_doubles(5);              // The rest of the pose.
  std::array<double, 8> covariance{};  // The start of a 6 x 6 matrix.
  for (double& entry : covariance) entry = fields.get<double>();
  fix.variance_x = covariance[0];
  fix.covariance_xy = covariance[1];
  fix.variance_y = covariance[7];
  fix.validate();
  return fix;
}

ImuSample decode_imu(const BagMessage& message, const Eigen::Isometry3d& T_robot_imu) {
  constexpr int kCovariance = 9;
  MessageFields fields(message);
  ImuSample sample{fields.header().time, {}, {}};
  fields.skip_doubles(4);  // The orientation, which many leave unset.
  for (std::array<double, 3>* vector : {&sample.angular_velocity, &sample.acceleration}) {
    fields.skip_doubles(kCovariance);
    for (double& along : *vector) along = fields.get<double>();
    Eigen::Map<Eigen::Vector3d>(vector->data()).applyOnTheLeft(T_robot_imu.linear());
  }
  sample.validate();
  return sample;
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

}  // namespace cairn
