// The methods by themselves: registration, learning a POM, docking, and SLAM.
#include "engine/docking.hpp"
#include "engine/geometry/pose3.hpp"
#include "engine/mapping.hpp"
#include "engine/registration.hpp"
#include "engine/slam.hpp"
#include "host/io/map_file.hpp"
#include "host/io/time_window.hpp"
#include "host/python/bindings.hpp"

namespace cairn::python {
namespace {

PointCloud cloud_from(const Doubles& rows, const char* what) {
  const std::size_t columns = rows.shape.size() == 2 && rows.shape[1] == 2 ? 2 : 3;
  rows.expect(what, {kAny, static_cast<int>(columns)});
  PointCloud cloud;
  for (std::size_t i = 0; i < rows.values.size(); i += columns) {
    const Eigen::Vector3d point(rows.values[i], rows.values[i + 1], columns == 3 ? rows.values[i + 2] : 0);
    if (!point.allFinite()) continue;
    if (cloud.points.empty()) cloud.origin = point;
    cloud.points.push_back(to_vec3(point - cloud.origin));
  }
  return cloud;
}

void bind_registration(nb::module_& module) {
  nb::class_<Alignment>(module, "Alignment")
      .def_prop_ro(
          "transform", [](const Alignment& fit) { return to_array(fit.T_target_source.matrix()); },
          "4 x 4, from source to target.")
      .def_prop_ro(
          "pairs",
          [](const Alignment& fit) {
            Array<int> rows{{}, {fit.inliers.size(), 2}};
            for (const auto [source, target] : fit.inliers) rows.values.insert(rows.values.end(), {source, target});
            return rows;
          },
          "Rows of a source's index and its target's.")
      .def_ro("rmse", &Alignment::rmse);
  nb::class_<Registration>(module, "ObjectMatch")
      .def_ro("best", &Registration::best, nb::rv_policy::copy)
      .def_ro("rival", &Registration::rival, nb::rv_policy::copy)
      .def_ro("proved", &Registration::proved)
      .def_prop_ro("clear", &Registration::is_clear);
  module.def(
      "match_objects",
      [](const ObjectMap& source, const ObjectMap& target, double tolerance, bool flat,
         const LocalizerOptions& options) {
        return match_objects(source, target, {tolerance, flat}, options);
      },
      "source"_a, "target"_a, nb::kw_only(), "tolerance"_a = ObjectMatchOptions{}.tolerance, "flat"_a = false,
      "options"_a = LocalizerOptions{}, WithoutGil(),
      "Aligns two object maps by maximum cliques, with no initial guess.");

  nb::class_<BodyFit>(module, "CloudFit")
      .def_prop_ro(
          "transform", [](const BodyFit& fit) { return to_array(fit.T_body_source.matrix()); },
          "4 x 4, from source to target.")
      .def_prop_ro("covariance", [](const BodyFit& fit) { return to_array(fit.covariance); })
      .def_ro("inliers", &BodyFit::inliers)
      .def_ro("rmse", &BodyFit::rmse)
      .def_prop_ro("usable", &BodyFit::is_usable);
  module.def(
      "register_clouds",
      [](const Doubles& source, const Doubles& target, const std::optional<Doubles>& guess, double voxel,
         const LocalizerOptions& options) {
        CloudRegistrationOptions registration;
        registration.voxel = voxel;
        if (guess) registration.T_target_source = isometry_from(*guess, "guess");
        return register_clouds(cloud_from(source, "source"), cloud_from(target, "target"), registration, options).fit;
      },
      "source"_a, "target"_a, nb::kw_only(), "guess"_a = nb::none(), "voxel"_a = 0.0, "options"_a = LocalizerOptions{},
      WithoutGil(), "GICP of two clouds, each in rows of x, y and perhaps z.");
}

void bind_object_mapping(nb::module_& module) {
  using Builder = Shared<ObjectMapBuilder>;
  nb::class_<Builder>(module, "ObjectMapBuilder", "Keeps what stood still during a drive whose poses are known.")
      .def(nb::init<LocalizerOptions>(), "options"_a = LocalizerOptions{})
      .def(
          "add",
          [](Builder& self, const Doubles& pose, const Detections& detections) {
            self->add(pose_from(pose, "pose"), detections);
          },
          "pose"_a, "detections"_a, WithoutGil())
      .def(
          "build", [](Builder& self) { return self->build(); }, WithoutGil());
}

void bind_pom(nb::module_& module) {
  using Builder = Shared<PomBuilder>;
  nb::class_<Builder>(module, "PomBuilder", "Learns where objects tend to stand, from a drive whose poses are known.")
      .def(nb::init<LocalizerOptions>(), "options"_a = LocalizerOptions{})
      .def(
          "add",
          [](Builder& self, const Doubles& array, const Detections& detections) {
            const Pose2 pose = pose_from(array, "pose");
            if (!pose.is_finite()) throw InputError("the pose is not finite");
            self->add_pose(pose);
            self->add_detections(pose, detections);
          },
          "pose"_a, "detections"_a, WithoutGil())
      .def(
          "add_spots",
          [](Builder& self, const ObjectMap& spots) {
            for (const Object& spot : spots.objects) self->add_spot(spot);
          },
          "spots"_a, WithoutGil())
      .def(
          "build",
          [](Builder& self, const std::optional<Pom>& earlier) { return self->merged_into(earlier.value_or(Pom{})); },
          "earlier"_a = nb::none(), WithoutGil());
  module.def(
      "pom_likelihoods",
      [](const Pom& map, const ObjectMap& objects, const LocalizerOptions& options) {
        return Doubles{pom_likelihoods(map, objects.objects, options), {objects.objects.size()}};
      },
      "pom"_a, "objects"_a, "options"_a = LocalizerOptions{}, WithoutGil());
}

Dock teach_dock(const std::vector<LogRecord>& records, const std::map<std::string, Doubles>& objects,
                const std::optional<Doubles>& map_pose, const LocalizerOptions& options) {
  std::vector<Outline> outlines;
  for (const auto& [name, corners] : objects) {
    Outline& outline = outlines.emplace_back(Outline{name, {}});
    if (corners.expect("an outline", {kAny, 2}).shape[0] < 3)
      throw InputError("an outline needs three or more corners");
    for (std::size_t i = 0; i < corners.values.size(); i += 2)
      outline.corners.push_back({corners.values[i], corners.values[i + 1]});
  }
  DockTeacher teacher(options);
  for (const LogRecord& record : records) feed(record, teacher);
  Dock dock = teacher.dock(outlines);
  if (map_pose) dock.T_map_dock = pose_from(*map_pose, "map_pose");
  dock.validate();
  return dock;
}

void bind_docking(nb::module_& module) {
  module.def("teach_dock", &teach_dock, "records"_a, "objects"_a, nb::kw_only(), "map_pose"_a = nb::none(),
             "options"_a = LocalizerOptions{}, WithoutGil(),
             "Learns a place from a drive. Each object is a polygon in the frame of the drive's first pose.");
  using Locator = Shared<DockTracker>;
  nb::class_<Locator>(module, "DockLocator",
                      "Follows the robot against each object of a taught place, wherever it now stands.")
      .def(
          "__init__",
          [](Locator* self, const Dock& dock, const Doubles& start, const LocalizerOptions& options) {
            new (self) Locator(dock, pose_from(start, "start"), options);
          },
          "dock"_a, "start"_a = nb::make_tuple(0, 0, 0), "options"_a = LocalizerOptions{}, WithoutGil())
      .def(
          "add",
          [](Locator& self, const LogRecord& record) {
            const Locator::Access tracker = self.operator->();
            feed(record, *tracker.inner);
            for (const std::string& notice : tracker->take_notices()) warn(notice);
            return tracker->poses();
          },
          "measurement"_a, WithoutGil());
}

using Image16 = Array<std::uint16_t>;

RgbdFrame make_frame(double time, Image16 depth, float units_per_metre, const std::optional<Array<std::uint8_t>>& grey,
                     const std::optional<Image16>& labels, const std::optional<Image16>& instances) {
  depth.expect("depth", {kAny, kAny});
  const std::vector<int> shape(depth.shape.begin(), depth.shape.end());
  RgbdFrame frame;
  frame.time = time;
  frame.depth = {shape[1], shape[0], std::move(depth.values), units_per_metre};
  if (grey) frame.grey = grey->expect("grey", shape).values;
  if (labels) frame.labels = labels->expect("labels", shape).values;
  if (instances) frame.instances = instances->expect("instances", shape).values;
  frame.validate();
  return frame;
}

void bind_slam(nb::module_& module) {
  nb::class_<RgbdFrame>(module, "RgbdFrame")
      .def(
          "__init__",
          [](RgbdFrame* self, double time, Image16 depth, float units_per_metre,
             const std::optional<Array<std::uint8_t>>& grey, const std::optional<Image16>& labels,
             const std::optional<Image16>& instances) {
            new (self) RgbdFrame(make_frame(time, std::move(depth), units_per_metre, grey, labels, instances));
          },
          "time"_a, "depth"_a, "units_per_metre"_a, nb::kw_only(), "grey"_a = nb::none(), "labels"_a = nb::none(),
          "instances"_a = nb::none(), "Images of one size, of unsigned integers. Label 0 is the background.");
  nb::class_<SlamEstimate>(module, "SlamEstimate")
      .def_prop_ro(
          "transform", [](const SlamEstimate& now) { return to_array(now.T_world_camera.matrix()); },
          "4 x 4: the optical frame, in a world whose z is up.")
      .def_prop_ro("state", [](const SlamEstimate& now) { return to_string(now.state); })
      .def_ro("landmarks", &SlamEstimate::landmarks);
  using Self = Shared<Slam>;
  nb::class_<Self>(module, "Slam", "Follows an RGB-D camera, and keeps a map of objects current.")
      .def(
          "__init__",
          [](Self* self, const Array<float>& camera, const std::optional<Doubles>& start,
             const std::optional<Path>& resume, const LocalizerOptions& options) {
            const std::vector<float>& lens = camera.expect("camera", {4}).values;
            const std::shared_ptr<const SlamMap> earlier = resume ? read_camera_map(*resume) : nullptr;
            new (self) Self(Camera{lens[0], lens[1], lens[2], lens[3]}, options,
                            start ? std::optional(isometry_from(*start, "start")) : std::nullopt, earlier.get());
          },
          "camera"_a, nb::kw_only(), "start"_a = nb::none(), "resume"_a = nb::none(), "options"_a = LocalizerOptions{},
          WithoutGil(), "`camera` is fx, fy, cx, cy.")
      .def(
          "add", [](Self& self, const RgbdFrame& frame) { return self->add(frame); }, "frame"_a, WithoutGil())
      .def(
          "objects", [](Self& self) { return self->objects(); }, WithoutGil(), "The boxes of those believed present.")
      .def(
          "save", [](Self& self, const Path& path) { write_camera_map(path, *self.operator->().inner); }, "path"_a,
          WithoutGil(), "For `resume`. Call it at the end.");
}

}  // namespace

void bind_methods(nb::module_& module) {
  bind_registration(module);
  bind_object_mapping(module);
  bind_pom(module);
  bind_docking(module);
  bind_slam(module);
}

}  // namespace cairn::python
