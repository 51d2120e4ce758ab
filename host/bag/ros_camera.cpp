#include "host/bag/ros_camera.hpp"

#include <fmt/core.h>

#include "engine/geometry/pose3.hpp"
#include "host/bag/ros_messages.hpp"
#include "kernels/resample/resample.hpp"

namespace cairn {
namespace {
constexpr std::size_t kMostWaitingImages = 32;  // A second's worth, which a slow segmentation may take.
}  // namespace

RgbdFrame RosCamera::Shot::decode(SensorStream& stream) const {
  const auto from = [&](Channel channel, const auto& decoder) {
    const Image& image = images_.at(channel).value();
    try {
      return decoder(image.message());
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", image.topic.name, error.what()));
    }
  };
  const Image& depth = images_[kDepth].value();
  RgbdFrame frame;
  frame.time = depth.time;
  frame.depth = from(kDepth, [&](const BagMessage& message) { return decode_depth(message, units_per_metre_); });
  const Lens& lens = depth.lens;
  if (lens.width != 0 && (lens.width != frame.depth.width || lens.height != frame.depth.height))
    throw InputError(fmt::format("{}: the image is {} x {}, and its CameraInfo is for {} x {}", depth.topic.name,
                                 frame.depth.width, frame.depth.height, lens.width, lens.height));
  const auto registered = [&](Channel channel, auto raster) {
    const Image& image = images_.at(channel).value();
    Lens own = image.lens;
    const bool is_depth_lens = own.camera.fx == lens.camera.fx && own.camera.fy == lens.camera.fy &&
                               own.camera.cx == lens.camera.cx && own.camera.cy == lens.camera.cy;
    if (is_depth_lens) std::tie(own.width, own.height) = std::pair(frame.depth.width, frame.depth.height);
    if (is_depth_lens && raster.width == own.width && raster.height == own.height &&
        image.T_image_depth.matrix().isIdentity(1e-6))
      return std::move(raster.values);
    const kernels::OtherView view{own.scaled_to(raster.width, raster.height), raster.width, raster.height,
                                  to_rigid(image.T_image_depth)};
    return stream.run(
        [&](kernels::Stream& on) { return kernels::registered(on, raster.values, view, frame.depth, lens.camera); });
  };
  if (images_[kColour]) frame.grey = registered(kColour, from(kColour, decode_brightness));
  if (images_[kLabels]) frame.labels = registered(kLabels, from(kLabels, decode_labels));
  frame.validate();
  return frame;
}

RosCamera::RosCamera(bool has_colour, bool has_labels, double units_per_metre)
    : is_used_{true, has_colour, has_labels},
      units_per_metre_(units_per_metre > 0 ? static_cast<float>(units_per_metre) : 1000) {}

void RosCamera::add(Channel channel, const BagMessage& message) {
  const FrameLink header = decode_header(message);
  std::deque<Shot::Image>& waiting = waiting_.at(channel);
  if (!waiting.empty() && header.time < waiting.back().time - 1) waiting.clear();  // The clock was set back.
  waiting.push_back({*message.topic, std::string(message.data), header.parent, header.time});
  if (waiting.size() > kMostWaitingImages + 1) waiting.pop_front();
}

void RosCamera::pair_with(Channel channel, const TfTree& tree, Shot& shot) {
  const Shot::Image& depth = shot.images_[kDepth].value();
  std::deque<Shot::Image>& waiting = waiting_.at(channel);
  const auto gap = [&](std::size_t i) { return std::abs(waiting[i].time - depth.time); };
  while (waiting.size() > 1 && waiting[0].time < depth.time && gap(1) <= gap(0)) waiting.pop_front();
  if (waiting.empty() || gap(0) > kSameShotSeconds) return;
  Shot::Image& image = shot.images_.at(channel).emplace(waiting.front());
  const std::optional<Lens>& colour = lenses_[kColour];
  const bool is_of_colour =
      colour && image.frame != depth.frame && (colour->frame.empty() || colour->frame == image.frame);
  const std::optional<Lens>& lens = lenses_.at(channel) || !is_of_colour ? lenses_.at(channel) : colour;
  image.lens = lens.value_or(depth.lens);
  if (lens) image.T_image_depth = tree.find(image.frame, depth.frame).value_or(image.T_image_depth);
}

std::optional<RosCamera::Shot> RosCamera::pop(const TfTree& tree, bool is_end) {
  std::deque<Shot::Image>& depths = waiting_[kDepth];
  const std::optional<Lens>& lens = lenses_[kDepth];
  while (!depths.empty() && lens) {
    const auto is_awaited = [&](Channel channel) {
      const std::deque<Shot::Image>& waiting = waiting_.at(channel);
      return is_used_.at(channel) && (waiting.empty() || waiting.back().time < depths.front().time - 1e-3);
    };
    if (!is_end && depths.size() <= kMostWaitingImages && (is_awaited(kColour) || is_awaited(kLabels))) break;
    Shot shot;
    shot.units_per_metre_ = units_per_metre_;
    shot.images_[kDepth].emplace(std::move(depths.front())).lens = *lens;
    depths.pop_front();
    pair_with(kColour, tree, shot);
    pair_with(kLabels, tree, shot);
    if (!is_used_[kLabels] || shot.images_[kLabels]) return shot;
    ++without_labels_;
  }
  return std::nullopt;
}

std::string camera_info_topic(std::string image_topic) {
  const std::string last = image_topic.substr(image_topic.rfind('/') + 1);
  if (last != image_topic && (last == "compressed" || last == "compressedDepth"))
    image_topic.erase(image_topic.rfind('/'));
  return image_topic.substr(0, image_topic.rfind('/') + 1) + "camera_info";
}

}  // namespace cairn
