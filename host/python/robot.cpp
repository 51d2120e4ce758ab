// What a node on a robot needs besides the scheduler: frames, and the pose kept across a restart.
#include "engine/geometry/pose3.hpp"
#include "host/bag/ros_messages.hpp"
#include "host/io/last_pose.hpp"
#include "host/python/bindings.hpp"
#include "host/scheduler/pose_saver.hpp"

#include <nanobind/stl/array.h>

namespace cairn::python {
namespace {

struct Saver {
  Saver(const Path& path, double period)
      : saver(std::in_place, path, period, [this](const std::string& message) { warnings.post(message); }) {}

  Mailbox warnings;
  std::optional<PoseSaver> saver;
};

bool is_full(const Doubles& pose) { return pose.values.size() == 7; }

Eigen::Isometry3d full_pose_from(const Doubles& pose, const char* what) {
  std::array<double, 7> numbers{};
  std::copy_n(pose.expect(what, {7}).values.begin(), numbers.size(), numbers.begin());
  return from_numbers(numbers);
}

void bind_poses(nb::module_& module) {
  module.def(
      "compose",
      [](const Doubles& a, const Doubles& b) {
        return is_full(a) ? to_array(to_numbers(full_pose_from(a, "a") * full_pose_from(b, "b")))
                          : to_array(pose_from(a, "a") * pose_from(b, "b"));
      },
      "a"_a, "b"_a,
      "Of two poses, each x, y and yaw or each x, y, z, qx, qy, qz and qw: b, which is given in a's frame, in the "
      "frame that a is given in.");
  module.def(
      "invert",
      [](const Doubles& pose) {
        return is_full(pose) ? to_array(to_numbers(full_pose_from(pose, "pose").inverse()))
                             : to_array(pose_from(pose, "pose").inverse());
      },
      "pose"_a);
}

void bind_frames(nb::module_& module) {
  nb::class_<TfTree>(module, "TfTree", "The link from each frame to its parent, with its recent past.")
      .def(nb::init<>())
      .def(
          "set",
          [](TfTree& tree, std::string_view parent, std::string_view child, const std::array<double, 3>& position,
             const std::array<double, 4>& quaternion, std::optional<double> time) {
            const auto [x, y, z] = position;
            const auto [qx, qy, qz, qw] = quaternion;
            tree.set({time.value_or(0), frame_name(parent), frame_name(child), from_numbers({x, y, z, qx, qy, qz, qw})},
                     !time);
          },
          "parent"_a, "child"_a, "position"_a, "quaternion"_a, "time"_a = nb::none(),
          "The quaternion is x, y, z, w. A link with no time is static.")
      .def(
          "read",
          [](TfTree& tree, const nb::bytes& data, bool is_static) {
            const BagTopic topic{"", "tf2_msgs/TFMessage", "cdr"};
            std::vector<std::string> children;
            for (const FrameLink& link : decode_tf({&topic, 0, {data.c_str(), data.size()}})) {
              tree.set(link, is_static);
              children.push_back(link.child);
            }
            return children;
          },
          "message"_a, "is_static"_a = false, "Sets the links of a serialized TFMessage, and returns their children.")
      .def(
          "parent",
          [](const TfTree& tree, std::string_view frame) {
            const std::vector<const FrameLink*> links = tree.chain(frame_name(frame));
            return links.empty() ? std::nullopt : std::optional(links.front()->parent);
          },
          "frame"_a)
      .def(
          "pose",
          [](const TfTree& tree, std::string_view parent, std::string_view frame) {
            const std::optional<Eigen::Isometry3d> pose = tree.find(frame_name(parent), frame_name(frame));
            return pose ? std::optional(to_array(to_pose2(*pose))) : std::nullopt;
          },
          "parent"_a, "frame"_a, "Seen from above, if the two are linked.")
      .def(
          "transform",
          [](const TfTree& tree, std::string_view parent, std::string_view frame, std::optional<double> time) {
            const std::optional<Eigen::Isometry3d> pose =
                tree.find(frame_name(parent), frame_name(frame), time.value_or(HUGE_VAL));
            return pose ? std::optional(to_numbers(*pose)) : std::nullopt;
          },
          "parent"_a, "frame"_a, "time"_a = nb::none(), "As x, y, z, qx, qy, qz, qw, if the two are linked.")
      .def(
          "mount",
          [](const TfTree& tree, std::string_view base, std::string_view lidar, std::optional<double> time) {
            const std::optional<Eigen::Isometry3d> pose =
                tree.find(frame_name(base), frame_name(lidar), time.value_or(HUGE_VAL));
            return pose ? std::optional(mount_of(*pose)) : std::nullopt;
          },
          "base"_a, "lidar"_a, "time"_a = nb::none())
      .def(
          "lies_between",
          [](const TfTree& tree, std::string_view child, std::string_view a, std::string_view b) {
            return tree.lies_between(frame_name(child), frame_name(a), frame_name(b));
          },
          "child"_a, "a"_a, "b"_a, "Whether the link above `child` is on the way from a to b.");
  nb::class_<TfOdometry>(module, "TfOdometry",
                         "Reads odometry from a TfTree, at the latest time that all its links have.")
      .def(
          "__init__",
          [](TfOdometry* self, std::string_view odom, std::string_view base) {
            new (self) TfOdometry(frame_name(odom), frame_name(base));
          },
          "odom"_a, "base"_a)
      .def(
          "read",
          [](TfOdometry& self, const TfTree& tree, std::string_view child) {
            return self.read(tree, frame_name(child));
          },
          "tree"_a, "child"_a, "After the link above `child` was set. None unless that is news.");
}

}  // namespace

void bind_robot(nb::module_& module) {
  bind_poses(module);
  bind_frames(module);
  module.def(
      "read_last_pose", [](const Path& path) { return read_last_pose(path, warn); }, "path"_a,
      "What a PoseSaver kept, as a prior.");
  nb::class_<Saver>(module, "PoseSaver",
                    "Keeps the latest pose that was tracking in a file, without delaying its caller.")
      .def(
          "__init__",
          [](Saver* self, const Path& path, double period) {
            if (!(period > 0 && period < 1e6))
              throw InputError("the period must be positive, and under a million seconds");
            new (self) Saver(path, period);
          },
          "path"_a, "period"_a = 2.0)
      .def(
          "offer",
          [](Saver& self, const Estimate& estimate) {
            if (self.saver) self.saver->offer(estimate);
          },
          "estimate"_a)
      .def(
          "close", [](Saver& self) { self.saver.reset(); }, "Saves what is still unsaved.")
      .def("take_warnings", [](Saver& self) { return self.warnings.take(); });
}

}  // namespace cairn::python
