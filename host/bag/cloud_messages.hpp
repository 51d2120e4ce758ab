// Point clouds in ROS messages. Bad bytes throw InputError.
#pragma once

#include "engine/cloud_scan.hpp"
#include "host/bag/container.hpp"

namespace cairn {

class MessageFields;

/// Of Livox's own message, which each of its drivers defines alike.
bool is_livox(const BagTopic& topic);

/// Of a sensor_msgs/PointCloud2 or a Livox CustomMsg: its returns, with their times and intensities if it has them.
CloudScan decode_cloud(const BagMessage& message);

/// Passes over a PointCloud2 inside another message.
void skip_cloud(MessageFields& fields);

}  // namespace cairn
