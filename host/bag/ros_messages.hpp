// The few ROS messages that a localizer needs, from CDR or from ROS 1's encoding. Bad bytes throw InputError.
#pragma once

#include "engine/floor_plan.hpp"
#include "host/bag/bag_choices.hpp"
#include "host/bag/container.hpp"
#include "host/bag/tf_tree.hpp"

namespace cairn {

enum class MessageKind { other, scan, cloud, odometry, tf, grid, pose };

/// `other` too for an encoding that cannot be read.
MessageKind kind_of(const BagTopic& topic);

/// Of any message that starts with a header: the frame that it is in.
std::string decode_frame(const BagMessage& message);
Scan decode_scan(const BagMessage& message);
std::vector<FrameLink> decode_tf(const BagMessage& message);
/// Of nav_msgs/Odometry, or of geometry_msgs/PoseWithCovarianceStamped, which names no child.
FrameLink decode_pose(const BagMessage& message);
/// Of either of those: the position, with its covariance.
PositionFix decode_fix(const BagMessage& message);
FloorPlan decode_grid(const BagMessage& message);

/// A sensor_msgs/PointCloud2 as a level scan from the sensor's place: the nearest point in each direction, among those
/// in the band. The band always takes in the sensor's own height, so that a planar cloud is kept.
Scan flatten_cloud(const BagMessage& message, const Eigen::Isometry3d& T_robot_sensor, HeightBand band,
                   double min_range);

}  // namespace cairn
