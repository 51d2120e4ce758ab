// Serialized ROS 2 messages, for a node: it decodes them as a bag's are, and without the GIL.
#include "engine/geometry/pose3.hpp"
#include "host/bag/cloud_messages.hpp"
#include "host/bag/detection_messages.hpp"
#include "host/bag/ros_camera.hpp"
#include "host/python/bindings.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>

namespace cairn::python {
namespace {

/// It refers to its bytes.
struct Serialized {
  Serialized(const std::string& name, const std::string& type, nb::bytes bytes)
      : topic(make_topic(name, type, "cdr")), owner(std::move(bytes)), data(owner.c_str(), owner.size()) {}

  BagMessage message() const { return {&topic, 0, data}; }
  BagMessage as(std::initializer_list<MessageKind> kinds, const char* what) const {
    if (std::find(kinds.begin(), kinds.end(), kind_of(topic)) != kinds.end()) return message();
    throw InputError(fmt::format("a {} is no message of {}", topic.type, what));
  }

  BagTopic topic;
  nb::bytes owner;
  std::string_view data;
};

RosCamera::Channel channel_named(const std::string& name) {
  constexpr std::array<std::string_view, RosCamera::kChannels> kNames{"depth", "colour", "labels"};
  const auto* found = std::find(kNames.begin(), kNames.end(), name);
  if (found == kNames.end()) throw InputError("a channel is 'depth', 'colour' or 'labels'");
  return static_cast<RosCamera::Channel>(found - kNames.begin());
}

/// Its shots share one stream.
struct StreamedCamera : RosCamera {
  StreamedCamera(bool has_colour, bool has_labels, double units_per_metre, const LocalizerOptions& options)
      : RosCamera(has_colour, has_labels, units_per_metre), stream(options.device, warn) {}

  SensorStream stream;
};

void bind_ros_camera(nb::module_& module) {
  nb::class_<RosCamera::Shot>(module, "RosShot", "A depth image with those that go with it, still undecoded.")
      .def_prop_ro("time", &RosCamera::Shot::time);
  nb::class_<StreamedCamera>(module, "RosCamera",
                             "Puts a camera's messages together. Its channels are 'depth', 'colour' and 'labels'.")
      .def(nb::init<bool, bool, double, LocalizerOptions>(), "has_colour"_a, "has_labels"_a, "units_per_metre"_a = 0.0,
           "options"_a = LocalizerOptions{})
      .def(
          "decode", [](StreamedCamera& camera, const RosCamera::Shot& shot) { return shot.decode(camera.stream); },
          "shot"_a, WithoutGil(), "It may run on any thread.")
      .def(
          "add_info",
          [](StreamedCamera& camera, const std::string& channel, const Serialized& info,
             const std::string& image_topic) {
            const Lens lens =
                decode_camera_info(info.as({MessageKind::camera_info}, "a lens"), is_rectified(image_topic));
            camera.set_lens(channel_named(channel), lens);
            return lens.is_distorted;
          },
          "channel"_a, "info"_a, "image_topic"_a, "Returns whether the lens distorts, which is not corrected.")
      .def(
          "add_image",
          [](StreamedCamera& camera, const std::string& channel, const Serialized& image) {
            camera.add(channel_named(channel), image.as({MessageKind::image}, "an image"));
          },
          "channel"_a, "image"_a)
      .def(
          "pop", [](StreamedCamera& camera, const TfTree& tree) { return camera.pop(tree); }, "tree"_a)
      .def_prop_ro(
          "lens",
          [](const StreamedCamera& camera) -> std::optional<std::pair<std::string, std::array<float, 4>>> {
            const std::optional<Lens>& lens = camera.lens(RosCamera::kDepth);
            if (!lens) return std::nullopt;
            return std::pair(lens->frame,
                             std::array{lens->camera.fx, lens->camera.fy, lens->camera.cx, lens->camera.cy});
          },
          "The depth camera's frame, with its fx, fy, cx and cy, once its CameraInfo has come.")
      .def_static("info_topic", &camera_info_topic, "image_topic"_a);
}

}  // namespace

void bind_ros(nb::module_& module) {
  nb::class_<Serialized>(module, "RosMessage", "As a raw subscription gives it.")
      .def(nb::init<std::string, std::string, nb::bytes>(), "topic"_a, "type"_a, "data"_a)
      .def(
          "header",
          [](const Serialized& self) {
            const FrameLink header = decode_header(self.message());
            return std::pair(header.time, header.parent);
          },
          "Its time and its frame.")
      .def(
          "cloud",
          [](const Serialized& self, const std::array<double, 7>& mount,
             const std::optional<std::array<double, 7>>& odometry) {
            CloudScan cloud = decode_cloud(self.as({MessageKind::cloud}, "a cloud"));
            cloud.mount = mount;
            cloud.T_odom_robot = odometry;
            return cloud;
          },
          "mount"_a, "odometry"_a = nb::none(), WithoutGil(), "Of a PointCloud2 or a Livox CustomMsg.")
      .def(
          "imu",
          [](const Serialized& self, const std::array<double, 7>& mount) {
            return decode_imu(self.as({MessageKind::imu}, "an IMU"), from_numbers(mount));
          },
          "mount"_a, "Of an Imu, turned to the robot's axes.")
      .def(
          "detections",
          [](const Serialized& self, const TfTree& tree, std::string_view base) {
            return decode_detections(self.as({MessageKind::detections}, "detections"), tree, frame_name(base));
          },
          "tree"_a, "base"_a, "Of a Detection3DArray or a Detection2DArray, in the frame `base`.")
      .def(
          "fix",
          [](const Serialized& self) {
            return decode_fix(self.as({MessageKind::pose, MessageKind::odometry}, "a position"));
          },
          "Of a PoseWithCovarianceStamped or an Odometry.");
  bind_ros_camera(module);
}

}  // namespace cairn::python
