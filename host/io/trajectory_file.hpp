#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "engine/estimate.hpp"

namespace cairn {

struct TumPose {
  double time;
  std::array<double, 3> position;
  std::array<double, 4> rotation;  ///< A unit quaternion: x, y, z, w.
};

TumPose to_tum(double time, const Pose2& pose);

/// In file order. Rows without a number before the first pose, such as a title or column names, are passed over.
std::vector<TumPose> read_tum(const std::filesystem::path& path);

std::string tum_line(double time, const Pose2& pose);

inline constexpr std::string_view kStatusHeader =
    "time,state,x,y,yaw,sigma_x,sigma_y,sigma_yaw,probability,rivals,on_wall,through_wall\n";
std::string status_line(const Estimate& estimate);

}  // namespace cairn
