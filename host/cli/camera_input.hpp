// What `slam` and `localize` share of reading an RGB-D recording.
#pragma once

#include "host/cli/common.hpp"
#include "host/io/rgbd_folder.hpp"
#include "host/scheduler/read_ahead.hpp"

namespace cairn::cli {

/// X Y Z QX QY QZ QW, or nothing for a flag that was not given.
std::optional<Eigen::Isometry3d> pose3_from(const std::vector<double>& numbers, const char* flag);
Camera camera_from(const std::vector<double>& numbers);

/// The usable frames of a recording with their keypoints, which up to `readers` threads prepare ahead.
class CameraInput {
 public:
  CameraInput(const CameraFlags& flags, const SlamOptions& options, int readers);

  /// Nothing at the end. Throws InputError for a frame that does not suit the camera or the others, and for a
  /// recording without any depth.
  std::optional<RgbdFrame> next();
  double progress() const { return static_cast<double>(read_) / static_cast<double>(folder_.size()); }

 private:
  struct Loaded {
    std::optional<RgbdFrame> frame;
    std::vector<std::string> warnings;
  };

  Loaded load(std::size_t frame) const;

  CameraFlags flags_;
  SlamOptions options_;
  RgbdFolder folder_;
  ReadAhead<Loaded> frames_;
  std::size_t read_ = 0;
  std::optional<std::pair<int, int>> size_;
};

}  // namespace cairn::cli
