#pragma once

#include <deque>

#include "engine/sensing/sensor_stream.hpp"
#include "host/bag/image_messages.hpp"
#include "host/bag/tf_tree.hpp"

namespace cairn {

/// Puts an RGB-D camera's messages together into frames, for bags and for the node. Bad messages throw InputError.
class RosCamera {
 public:
  enum Channel { kDepth, kColour, kLabels, kChannels };

  /// A depth image with those that go with it, still undecoded.
  class Shot {
   public:
    double time() const { return images_[kDepth].value().time; }
    /// As the depth camera sees it all. It may run on any thread.
    RgbdFrame decode(SensorStream& stream) const;

   private:
    friend RosCamera;
    struct Image {
      BagTopic topic;
      std::string data, frame;
      double time;
      Lens lens{};
      Eigen::Isometry3d T_image_depth = Eigen::Isometry3d::Identity();

      BagMessage message() const { return {&topic, time, data}; }
    };

    std::array<std::optional<Image>, kChannels> images_;
    float units_per_metre_ = 0;
  };

  /// A `units_per_metre` of 0 is millimetres.
  RosCamera(bool has_colour, bool has_labels, double units_per_metre);

  /// Without one of its own, an image is taken to be registered to the one whose frame it is in, or else to the depth.
  void set_lens(Channel channel, const Lens& lens) { lenses_.at(channel) = lens; }
  const std::optional<Lens>& lens(Channel channel) const { return lenses_.at(channel); }
  void add(Channel channel, const BagMessage& message);

  /// The oldest whose other images have come or will not, which at the end of a recording is any. A depth image whose
  /// labels did not come is left out. The tree says where the cameras are from each other.
  std::optional<Shot> pop(const TfTree& tree, bool is_end = false);
  std::int64_t without_labels() const { return without_labels_; }

 private:
  void pair_with(Channel channel, const TfTree& tree, Shot& shot);

  std::array<bool, kChannels> is_used_;
  float units_per_metre_;
  std::array<std::optional<Lens>, kChannels> lenses_;
  std::array<std::deque<Shot::Image>, kChannels> waiting_;
  std::int64_t without_labels_ = 0;
};

/// Where image_transport has the CameraInfo of an image topic.
std::string camera_info_topic(std::string image_topic);
/// By the name that image_proc and the cameras' drivers give such a topic.
inline bool is_rectified(const std::string& image_topic) { return image_topic.find("rect") != std::string::npos; }

}  // namespace cairn
