#pragma once

#include <array>
#include <filesystem>
#include <optional>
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

TumPose to_tum(double time, const Pose2& pose, double z = 0);
/// Seen from above.
Pose2 to_pose2(const TumPose& pose);

/// TUM or KITTI, in file order. Rows without a number before the first pose, such as a title or column names, are
/// passed over. KITTI rows, of 12 numbers, take their stamps from the file `times`, or else are 0.1 s apart. If such a
/// path runs along its z axis it is a camera's, and is turned to x forward and z up.
/// They take the `kitti_stamps` instead if there are as many of those.
std::vector<TumPose> read_trajectory(const std::filesystem::path& path, const std::filesystem::path& times = {},
                                     const std::vector<double>& kitti_stamps = {});
/// One number in each row.
std::vector<double> read_times(const std::filesystem::path& path);

/// Poses to look up by time.
class Trajectory {
 public:
  explicit Trajectory(std::vector<TumPose> poses);

  /// Interpolated, and seen from above. Nothing before the first pose or after the last.
  std::optional<StampedPose> at(double time) const;
  /// The same in six degrees of freedom, as x, y, z and a quaternion's x, y, z, w.
  std::optional<std::array<double, 7>> full_pose_at(double time) const;

 private:
  struct Between {
    const TumPose &earlier, &later;
    double share;
  };

  std::optional<Between> around(double time) const;

  std::vector<TumPose> poses_;
};

std::string tum_line(double time, const Pose2& pose, double z = 0);
std::string full_tum_line(double time, const std::array<double, 7>& pose);
/// With its tilt, if it has any.
std::string tum_line(const Estimate& estimate);

inline constexpr std::string_view kStatusHeader =
    "time,state,x,y,yaw,sigma_x,sigma_y,sigma_yaw,probability,rivals,on_wall,through_wall,recognized,set_aside,"
    "error_bound,reason\n";
std::string status_line(const Estimate& estimate);

inline constexpr std::string_view kDockStatusHeader = "time,object,state,x,y,yaw,sigma_x,sigma_y,sigma_yaw,inliers\n";
/// A row for each object.
std::string dock_status_lines(double time, const std::vector<DockPose>& poses);

}  // namespace cairn
