#pragma once

#include "host/bag/bag_survey.hpp"

namespace cairn {

/// What the user says of a bag. Whatever is empty is found.
struct BagChoices {
  std::vector<std::string> scan_topics;
  std::string odometry_topic, map_topic, base_frame, odom_frame;
  HeightBand heights;
  bool no_scan = false;
};

/// Where a drive's measurements are in a bag.
struct BagSources {
  /// Throws InputError that names all that the bag lacks, or lists the choices where there are several.
  BagSources(const BagSurvey& survey, const BagChoices& choices);

  /// For people.
  std::string describe() const;

  std::vector<std::string> scan_topics;
  std::string odometry_topic;  ///< Empty when odometry comes from TF.
  std::string odom_frame, base_frame;
};

/// The last map on the bag's map topic. Throws InputError if it has none, or several such topics.
FloorPlan read_bag_map(const BagSurvey& survey, const BagChoices& choices);

}  // namespace cairn
