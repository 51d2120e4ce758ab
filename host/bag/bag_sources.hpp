#pragma once

#include "host/bag/bag_choices.hpp"
#include "host/bag/bag_survey.hpp"

namespace cairn {

/// Where a drive's measurements are in a bag.
struct BagSources {
  /// Throws InputError that names all that the bag lacks, or lists the choices where there are several.
  BagSources(const BagSurvey& survey, const BagChoices& choices);

  bool has_odometry() const { return !odometry_topic.empty() || !odom_frame.empty(); }
  /// For people.
  std::string describe() const;

  std::vector<std::string> scan_topics;
  std::vector<std::string> tf_topics;      ///< Those of the scans' namespace.
  TfTree tree;                             ///< With each of their links as it first was.
  std::string odometry_topic, odom_frame;  ///< One of them, or neither if there is no odometry.
  std::string base_frame;
  std::string imu_topic;  ///< Only in 3D.
  std::vector<TumPose> amcl_poses;
};

/// Those on the chosen topic, in order of time. It warns of unusable ones, and throws InputError if all are.
std::vector<PositionFix> read_bag_fixes(const BagSurvey& survey, const BagChoices& choices, const Warn& warn);

/// Its grids that are no costmaps.
std::vector<std::string> map_topics(const BagSurvey& survey);
/// The last map on the bag's map topic. Throws InputError if it has none, or several such topics.
FloorPlan read_bag_map(const BagSurvey& survey, const BagChoices& choices);

}  // namespace cairn
