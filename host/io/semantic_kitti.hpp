#pragma once

#include <filesystem>
#include <map>

#include "engine/object_map.hpp"

namespace cairn {

/// The labelled scans of a SemanticKITTI sequence: velodyne/N.bin and labels/N.label.
class SemanticKitti {
 public:
  /// If `trajectory` is the sequence's own poses.txt, which are a camera's, points are moved to that camera's place.
  SemanticKitti(const std::filesystem::path& folder, const std::filesystem::path& trajectory);

  /// By their numbers.
  const std::map<std::size_t, std::filesystem::path>& scans() const { return scans_; }

  /// The points of vehicles and people that the labels do not call moving: a group for each instance, and one for each
  /// class's points without an instance.
  std::vector<PointGroup> read(std::size_t number) const;

 private:
  std::filesystem::path folder_;
  std::map<std::size_t, std::filesystem::path> scans_;
  Pose2 T_robot_lidar_;
};

}  // namespace cairn
