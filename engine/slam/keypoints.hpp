#pragma once

#include <optional>
#include <string>

#include "engine/options.hpp"
#include "engine/rgbd.hpp"

namespace cairn {

/// The version of OpenCV, on which all else here rests; nothing in a build without it.
std::optional<std::string> opencv_version();

/// Throws InputError in a build without OpenCV, saying how to get one with it.
void require_opencv();

/// ORB keypoints that have a sound depth. They are taken in turn from each patch of the image, and within it from each
/// label, so that a small or faint object gets its share. It may run on any thread.
std::vector<Keypoint> find_keypoints(const RgbdFrame& frame, const Camera& camera, const SlamOptions& options);

/// For a program that runs `find_keypoints` on threads of its own. It changes a global setting of OpenCV.
void keep_opencv_on_the_calling_thread();

}  // namespace cairn
