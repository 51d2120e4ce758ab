// Images in ROS messages: sensor_msgs/Image, or CompressedImage as image_transport's plugins write it. Bad bytes, and
// an encoding that does not suit, throw InputError.
#pragma once

#include "engine/rgbd.hpp"
#include "host/bag/container.hpp"
#include "host/io/frame_image.hpp"

namespace cairn {

class MessageFields;

/// Of a sensor_msgs/CameraInfo.
struct Lens {
  Camera camera{};
  int width = 0, height = 0;  ///< 0 for a lens that was given without a size.
  std::string frame{};
  bool is_distorted = false;

  /// For the same view at another resolution.
  Camera scaled_to(int columns, int rows) const;
};

/// With its binning and its region of interest applied. `is_rectified` is of the images that it is for.
Lens decode_camera_info(const BagMessage& message, bool is_rectified);

/// Whether its encoding is one that depths come in.
bool may_be_depth(const BagMessage& message);

/// Whole numbers are in `units_per_metre`, and floats in metres.
kernels::DepthImage decode_depth(const BagMessage& message, float units_per_metre);
Raster<std::uint8_t> decode_brightness(const BagMessage& message);
Raster<std::uint16_t> decode_labels(const BagMessage& message);

/// Passes over an Image inside another message.
void skip_image(MessageFields& fields);

}  // namespace cairn
