// Detections in ROS messages. Bad bytes throw InputError.
#pragma once

#include "engine/object_map.hpp"
#include "host/bag/bag_sources.hpp"

namespace cairn {

/// Of vision_msgs/Detection3DArray, or of a Detection2DArray whose results have positions, as in Humble and later or in
/// ROS 1. Each object takes its likeliest class. Throws InputError if the tree does not link its frame to the robot's.
Detections decode_detections(const BagMessage& message, const TfTree& tree, const std::string& base_frame);

/// The chosen topic, or the only one of the robot. It is empty if there is none.
std::string detections_topic(const BagSurvey& survey, const BagChoices& choices, const BagSources& sources);

/// In order of time. It warns of unusable messages, and throws InputError if all are.
std::vector<Detections> read_bag_detections(const BagSurvey& survey, const BagSources& sources,
                                            const std::string& topic, const Warn& warn);

}  // namespace cairn
