// Takes the place of keypoints.cpp in a build without OpenCV.
#include "engine/slam/keypoints.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

std::optional<std::string> opencv_version() { return std::nullopt; }

void require_opencv() {
  throw InputError(
      "SLAM and cameras need OpenCV, and this Cairn was built without it; "
      "`./run build` installs OpenCV and builds with it, unless CAIRN_OPENCV is OFF");
}

std::vector<Keypoint> find_keypoints(const RgbdFrame& /*frame*/, const Camera& /*camera*/,
                                     const SlamOptions& /*options*/) {
  require_opencv();
  return {};
}

void keep_opencv_on_the_calling_thread() {}

}  // namespace cairn
