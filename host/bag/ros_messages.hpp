// The few ROS messages that a localizer needs, from CDR or from ROS 1's encoding. Bad bytes throw InputError.
#pragma once

#include "engine/floor_plan.hpp"
#include "host/bag/container.hpp"
#include "host/bag/tf_tree.hpp"

namespace cairn {

enum class MessageKind { other, scan, cloud, odometry, tf, grid, pose, detections, image, camera_info, imu };

/// `other` too for an encoding that cannot be read.
MessageKind kind_of(const BagTopic& topic);

/// Of any message that starts with a header: its stamp, and the frame that it is in as the parent.
FrameLink decode_header(const BagMessage& message);
Scan decode_scan(const BagMessage& message);
std::vector<FrameLink> decode_tf(const BagMessage& message);
/// Of nav_msgs/Odometry, or of geometry_msgs/PoseWithCovarianceStamped, which names no child.
FrameLink decode_pose(const BagMessage& message);
/// Of either of those: the position, with its covariance.
PositionFix decode_fix(const BagMessage& message);
/// Turned from the sensor's axes to the robot's.
ImuSample decode_imu(const BagMessage& message, const Eigen::Isometry3d& T_robot_imu);
FloorPlan decode_grid(const BagMessage& message);

}  // namespace cairn
