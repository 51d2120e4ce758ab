// What `slam` and `localize` share of reading an RGB-D recording.
#pragma once

#include "host/bag/bag_camera.hpp"
#include "host/cli/drive.hpp"
#include "host/io/rgbd_folder.hpp"
#include "host/scheduler/read_ahead.hpp"

namespace cairn::cli {

/// X Y Z QX QY QZ QW, or nothing for a flag that was not given.
std::optional<Eigen::Isometry3d> pose3_from(const std::vector<double>& numbers, const char* flag);

/// The usable frames of a folder or else of a bag, with their keypoints, which up to `readers` threads prepare ahead.
class CameraInput {
 public:
  /// The window is in seconds since the first frame.
  CameraInput(const Drive& drive, const SlamOptions& options, int readers, const TimeWindow& window = {});

  /// Nothing at the end. Throws InputError for a frame that does not suit the camera or the others, and for a
  /// recording without any depth.
  std::optional<RgbdFrame> next();

  const std::string& name() const { return name_; }
  const Camera& camera() const { return camera_; }
  /// The optical frame on the robot, if a flag or TF gives it.
  const std::optional<Eigen::Isometry3d>& mount() const { return mount_; }
  double progress() const;

 private:
  struct Loaded {
    std::string place;  ///< For messages.
    std::optional<RgbdFrame> frame{};
    std::vector<std::string> warnings{};
  };

  ReadAhead<Loaded>::Job next_job();
  Loaded load(std::size_t frame) const;
  Loaded load(const RosCamera::Shot& shot) const;
  Loaded with_keypoints(Loaded loaded) const;

  std::string name_;
  SlamOptions options_;
  TimeWindow window_;
  mutable SensorStream stream_;
  Camera camera_{};
  std::optional<Camera> colour_camera_;
  std::optional<Eigen::Isometry3d> mount_;
  std::optional<RgbdFolder> folder_;
  std::optional<BagCamera> bag_;
  std::size_t started_ = 0;
  std::optional<double> first_time_;
  WarningTally warnings_{warn};
  ReadAhead<Loaded> frames_;
  std::optional<std::pair<int, int>> size_;
};

}  // namespace cairn::cli
