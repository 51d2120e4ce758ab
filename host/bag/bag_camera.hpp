#pragma once

#include "host/bag/bag_sources.hpp"
#include "host/bag/ros_camera.hpp"
#include "host/bag/topic_reader.hpp"
#include "host/io/warning_tally.hpp"

namespace cairn {

/// Streams the frames of a bag's RGB-D camera.
class BagCamera {
 public:
  /// In place of what the bag says.
  struct Given {
    std::optional<Camera> depth, colour;
    double units_per_metre = 0;
  };

  /// Throws InputError if it has no depth images or no lens for them, or lists the choices where there are several.
  BagCamera(const BagSurvey& survey, const BagChoices& choices, const BagSources& sources, const Given& given,
            const Warn& warn);

  std::optional<RosCamera::Shot> next();

  const Camera& camera() const { return camera_.lens(RosCamera::kDepth).value().camera; }
  /// Of the depth images' frame on the robot, if TF links them.
  const std::optional<Eigen::Isometry3d>& mount() const { return mount_; }
  /// For people.
  std::string describe() const;
  double progress() const { return reader_.progress(); }

 private:
  struct Topics {
    Topics(const BagSurvey& survey, const BagChoices& choices);

    std::vector<std::string> used() const;

    std::array<std::string, RosCamera::kChannels> names, frames;
  };

  Topics topics_;
  TfTree tree_;
  RosCamera camera_;
  TopicReader reader_;
  std::optional<Eigen::Isometry3d> mount_;
  Warn warn_;
  WarningTally faults_;
  bool is_end_ = false;
};

}  // namespace cairn
