// Point clouds in ROS messages. Bad bytes throw InputError.
#pragma once

#include "host/bag/bag_choices.hpp"
#include "host/bag/container.hpp"
#include "host/bag/tf_tree.hpp"

namespace cairn {

/// Of Livox's own message, which each of its drivers defines alike.
bool is_livox(const BagTopic& topic);

/// A sensor_msgs/PointCloud2 or a Livox CustomMsg as a level scan from the sensor's place: the nearest point in each
/// direction, among those in the band, with its time if it has one. The band always takes in the sensor's own height,
/// so that a planar cloud is kept.
Scan flatten_cloud(const BagMessage& message, const Eigen::Isometry3d& T_robot_sensor, HeightBand band,
                   double min_range);

}  // namespace cairn
