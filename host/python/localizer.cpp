// The localizer, in turn and in real time, and what it answers.
#include "engine/rgbd.hpp"
#include "host/io/map_file.hpp"
#include "host/python/bindings.hpp"
#include "host/scheduler/scheduler.hpp"

namespace cairn::python {
namespace {

using Measurement = std::variant<Odometry, Scan, Detections, RgbdFrame, PositionFix, CloudScan, ImuSample>;

std::shared_ptr<const CloudMap> shared(const std::optional<CloudMap>& map) {
  return map ? std::make_shared<const CloudMap>(*map) : nullptr;
}

Prior make_prior(const std::optional<Doubles>& pose, const std::optional<Doubles>& covariance,
                 std::optional<double> heading, const std::optional<Doubles>& region) {
  Prior prior = pose ? Prior::around(pose_from(*pose, "pose")) : Prior{};
  if (covariance) {
    if (!prior.position || !prior.heading) throw InputError("a covariance needs a pose");
    const std::vector<double>& entries = covariance->expect("covariance", {3, 3}).values;
    prior.position = {prior.position->mean, entries[0], entries[4], entries[1]};
    prior.heading->sigma = std::sqrt(entries[8]);
  }
  if (heading) prior.heading = {*heading};
  if (region) {
    const std::vector<double>& box = region->expect("region", {4}).values;
    prior.region = {{box[0], box[1]}, {box[2], box[3]}};
  }
  return prior;
}

void bind_results(nb::module_& module) {
  nb::class_<Prior>(module, "Prior")
      .def(
          "__init__",
          [](Prior* self, const std::optional<Doubles>& pose, const std::optional<Doubles>& covariance,
             std::optional<double> heading,
             const std::optional<Doubles>& region) { new (self) Prior(make_prior(pose, covariance, heading, region)); },
          "pose"_a = nb::none(), "covariance"_a = nb::none(), nb::kw_only(), "heading"_a = nb::none(),
          "region"_a = nb::none(), "A head start, which scans can overrule. `region` is x min, y min, x max, y max.");
  nb::class_<DockPose>(module, "DockPose",
                       "The robot against a taught object, in the dock's frame as carried along with it.")
      .def_ro("object", &DockPose::object)
      .def_prop_ro("state", [](const DockPose& dock) { return to_string(dock.state); })
      .def_prop_ro("pose", [](const DockPose& dock) { return to_array(dock.T_object_robot); })
      .def_prop_ro("covariance", [](const DockPose& dock) { return to_array(dock.covariance); })
      .def_ro("inliers", &DockPose::inliers);
  nb::class_<Estimate>(module, "Estimate")
      .def_ro("time", &Estimate::time)
      .def_prop_ro(
          "pose",
          [](const Estimate& now) { return now.has_pose ? std::optional(to_array(now.T_map_robot)) : std::nullopt; },
          "x, y and yaw in the map, or None before an object map's first fix.")
      .def_prop_ro("covariance", [](const Estimate& now) { return to_array(now.covariance); })
      .def_prop_ro(
          "state", [](const Estimate& now) { return to_string(now.state); }, "'searching', 'tracking' or 'lost'.")
      .def_prop_ro(
          "reason", [](const Estimate& now) { return to_string(now.reason); }, "Why it is not tracking, or ''.")
      .def_ro("error_bound", &Estimate::error_bound,
              "Metres that the error exceeds with a chance of trust.risk at most.")
      .def_ro("z", &Estimate::z)
      .def_prop_ro(
          "full_pose",
          [](const Estimate& now) { return now.has_pose ? std::optional(to_array(now.full_pose())) : std::nullopt; },
          "x, y, z, qx, qy, qz and qw. Only a point map gives a tilt.")
      .def_prop_ro(
          "full_covariance",
          [](const Estimate& now) { return to_array(Eigen::Matrix<double, 6, 6>(now.full_covariance().data())); },
          "Of x, y, z and turns about the map's x, y and z.")
      .def_ro("probability", &Estimate::probability)
      .def_prop_ro(
          "rivals",
          [](const Estimate& now) {
            Doubles rows{{}, {now.rivals.size(), 4}};
            for (const auto& [pose, probability] : now.rivals)
              rows.values.insert(rows.values.end(), {pose.x, pose.y, pose.yaw, probability});
            return rows;
          },
          "Rows of x, y, yaw and probability.")
      .def_prop_ro("on_wall", [](const Estimate& now) { return now.fit.on_wall; })
      .def_prop_ro("through_wall", [](const Estimate& now) { return now.fit.through_wall; })
      .def_prop_ro("recognized", [](const Estimate& now) { return now.fit.recognized; })
      .def_prop_ro(
          "set_aside",
          [](const Estimate& now) {
            std::vector<std::string_view> names(now.set_aside.size());
            std::transform(now.set_aside.begin(), now.set_aside.end(), names.begin(),
                           [](Source source) { return to_string(source); });
            return names;
          },
          "Those of 'floor', 'objects', 'pom', 'camera', 'fixes' and 'cloud' that disagree with the others.")
      .def_ro("docks", &Estimate::docks, nb::rv_policy::copy)
      .def("__repr__", [](const Estimate& now) {
        const auto [x, y, yaw] = now.T_map_robot;
        return fmt::format("<Estimate {}{}>", to_string(now.state),
                           now.has_pose ? fmt::format(" at {:.3f} {:.3f} {:.4f}", x, y, yaw) : "");
      });
  nb::class_<BeliefMap>(module, "Belief", "Each cell's belief as a share of the peak, from the floor plan's origin.")
      .def_ro("cell_size", &BeliefMap::cell_size)
      .def_prop_ro("values", [](const BeliefMap& belief) {
        return Array<float>{belief.values,
                            {static_cast<std::size_t>(belief.height), static_cast<std::size_t>(belief.width)}};
      });
}

void bind_rig(nb::module_& module) {
  nb::class_<CameraRig>(module, "CameraRig")
      .def(
          "__init__",
          [](CameraRig* self, const Doubles& lens, const std::optional<Doubles>& mount,
             const std::optional<Path>& map) {
            CameraRig rig;
            std::copy_n(lens.expect("lens", {4}).values.begin(), rig.lens.size(), rig.lens.begin());
            if (mount) std::copy_n(mount->expect("mount", {7}).values.begin(), rig.mount.size(), rig.mount.begin());
            if (map) rig.map = read_camera_map(*map);
            new (self) CameraRig(std::move(rig));
          },
          "lens"_a, nb::kw_only(), "mount"_a = nb::none(), "map"_a = nb::none(), WithoutGil(),
          "`lens` is fx, fy, cx, cy; `mount` the optical frame's x, y, z, qx, qy, qz, qw; `map` what Slam saved.");
}

void bind_in_turn(nb::module_& module) {
  using Self = Shared<Localizer>;
  nb::class_<Self>(module, "Localizer", "Each call finishes its work, so the same calls give the same poses.")
      .def(
          "__init__",
          [](Self* self, std::optional<FloorPlan> floor, std::optional<ObjectMap> objects, std::optional<Pom> pom,
             std::vector<Dock> docks, std::optional<CameraRig> camera, bool has_fixes,
             const std::optional<CloudMap>& cloud, const LocalizerOptions& options) {
            new (self) Self(Maps{std::move(floor), std::move(objects), std::move(pom), std::move(docks),
                                 std::move(camera), has_fixes, shared(cloud)},
                            options);
          },
          "floor"_a = nb::none(), nb::kw_only(), "objects"_a = nb::none(), "pom"_a = nb::none(),
          "docks"_a = std::vector<Dock>{}, "camera"_a = nb::none(), "has_fixes"_a = false, "cloud"_a = nb::none(),
          "options"_a = LocalizerOptions{}, WithoutGil())
      .def(
          "add",
          [](Self& self, const Measurement& measurement) {
            if (const auto* odometry = std::get_if<Odometry>(&measurement)) self->add_odometry(*odometry);
            if (const auto* scan = std::get_if<Scan>(&measurement)) self->add_scan(*scan);
            if (const auto* detections = std::get_if<Detections>(&measurement)) self->add_detections(*detections);
            if (const auto* frame = std::get_if<RgbdFrame>(&measurement)) self->add_rgbd(*frame);
            if (const auto* fix = std::get_if<PositionFix>(&measurement)) self->add_fix(*fix);
            if (const auto* cloud = std::get_if<CloudScan>(&measurement)) self->add_cloud(*cloud);
            if (const auto* sample = std::get_if<ImuSample>(&measurement)) self->add_imu(*sample);
            const std::vector<std::string> notices = self->take_notices();
            for (const std::string& notice : notices) warn(notice);
            return self->estimate();
          },
          "measurement"_a, WithoutGil(), "Returns the estimate after it.")
      .def(
          "estimate", [](Self& self) { return self->estimate(); }, WithoutGil())
      .def(
          "relocalize", [](Self& self, const Prior& prior) { self->relocalize(prior); }, "prior"_a = Prior{},
          WithoutGil())
      .def(
          "request_update", [](Self& self) { self->request_update(); }, WithoutGil(),
          "The floor plan's search takes the next scan although the robot has not moved.")
      .def(
          "set_map", [](Self& self, const FloorPlan& plan) { self->set_map(plan); }, "floor"_a, WithoutGil())
      .def(
          "set_objects", [](Self& self, const ObjectMap& map) { self->set_objects(map); }, "objects"_a, WithoutGil())
      .def(
          "diagnose", [](Self& self) { return self->diagnose(); }, WithoutGil(),
          "What the drive so far shows of the set-up and the floor plan.")
      .def(
          "belief", [](Self& self) { return self->belief_map(); }, WithoutGil())
      .def(
          "smoothed",
          [](Self& self) {
            Doubles rows;
            for (const auto& [time, pose, z] : self->smoothed())
              rows.values.insert(rows.values.end(), {time, pose.x, pose.y, pose.yaw});
            rows.shape = {rows.values.size() / 4, 4};
            return rows;
          },
          WithoutGil(), "Rows of time, x, y and yaw, in hindsight. It needs Options(keep_history=True).")
      .def(
          "smoothed_in_full",
          [](Self& self) {
            Doubles rows;
            for (const auto& [time, pose] : self->smoothed_in_full()) {
              rows.values.push_back(time);
              rows.values.insert(rows.values.end(), pose.begin(), pose.end());
            }
            rows.shape = {rows.values.size() / 8, 8};
            return rows;
          },
          WithoutGil(), "The same as rows of a TUM file.")
      .def_prop_ro(
          "device", [](Self& self) { return std::string(self->device_description()); }, WithoutGil());
}

struct RealTime {
  explicit RealTime(Localizer localizer)
      : device(localizer.device_description()),
        scheduler(std::move(localizer), [this](const std::string& message) { warnings.post(message); }) {}

  std::string device;
  Mailbox warnings;
  Shared<Scheduler> scheduler;
};

void bind_real_time(nb::module_& module) {
  nb::class_<RealTime>(
      module, "Scheduler",
      "A localizer on threads of its own. Odometry is answered at once, and slow work merges its backlog.")
      .def(
          "__init__",
          [](RealTime* self, std::optional<FloorPlan> floor, std::optional<ObjectMap> objects, std::optional<Pom> pom,
             std::vector<Dock> docks, std::optional<CameraRig> camera, bool has_fixes,
             const std::optional<CloudMap>& cloud, const LocalizerOptions& options) {
            new (self) RealTime(Localizer(Maps{std::move(floor), std::move(objects), std::move(pom), std::move(docks),
                                               std::move(camera), has_fixes, shared(cloud)},
                                          for_realtime(options)));
          },
          "floor"_a = nb::none(), nb::kw_only(), "objects"_a = nb::none(), "pom"_a = nb::none(),
          "docks"_a = std::vector<Dock>{}, "camera"_a = nb::none(), "has_fixes"_a = false, "cloud"_a = nb::none(),
          "options"_a = LocalizerOptions{}, WithoutGil())
      .def(
          "add_odometry",
          [](RealTime& self, const Odometry& odometry) { return self.scheduler->add_odometry(odometry); }, "odometry"_a,
          WithoutGil())
      .def(
          "add_scan", [](RealTime& self, const Scan& scan) { self.scheduler->add_scan(scan); }, "scan"_a, WithoutGil())
      .def(
          "add_detections", [](RealTime& self, const Detections& seen) { self.scheduler->add_detections(seen); },
          "detections"_a, WithoutGil())
      .def(
          "relocalize", [](RealTime& self, const Prior& prior) { self.scheduler->relocalize(prior); },
          "prior"_a = Prior{}, WithoutGil())
      .def(
          "set_map",
          [](RealTime& self, const FloorPlan& plan) { self.scheduler->change_map([plan] {
                                                        return Maps{plan, {}};
                                                      }); },
          "floor"_a, WithoutGil())
      .def(
          "add_rgbd",
          [](RealTime& self, const RgbdFrame& frame) {
            self.scheduler->add_rgbd(std::make_shared<const RgbdFrame>(frame));
          },
          "frame"_a, WithoutGil())
      .def(
          "add_cloud", [](RealTime& self, const CloudScan& cloud) { self.scheduler->add_cloud(cloud); }, "cloud"_a,
          WithoutGil())
      .def(
          "add_imu", [](RealTime& self, const ImuSample& sample) { self.scheduler->add_imu(sample); }, "sample"_a,
          WithoutGil())
      .def(
          "add_fix", [](RealTime& self, const PositionFix& fix) { self.scheduler->add_fix(fix); }, "fix"_a,
          WithoutGil())
      .def(
          "estimate", [](RealTime& self) { return self.scheduler->estimate(); }, WithoutGil(),
          "The latest, for a robot with no odometry to answer.")
      .def(
          "request_update", [](RealTime& self) { self.scheduler->request_update(); }, WithoutGil())
      .def(
          "findings", [](RealTime& self) { return self.scheduler->findings(); }, WithoutGil())
      .def(
          "poll_belief", [](RealTime& self) { return self.scheduler->poll_belief(); }, WithoutGil(),
          "Asks for the belief, and returns that of the last call if it is ready.")
      .def(
          "drain", [](RealTime& self) { self.scheduler->drain(); }, WithoutGil(),
          "Waits until everything has been applied.")
      .def(
          "counts",
          [](RealTime& self) {
            const auto [merged, scans, detections, rejected] = self.scheduler->counts();
            const std::int64_t updates = self.scheduler->statistics().belief_updates;
            return std::map<std::string, std::int64_t>{
                {"merged_odometry", merged},        {"dropped_scans", scans},
                {"dropped_detections", detections}, {"dropped_frames", self.scheduler->dropped_frames()},
                {"rejected_odometry", rejected},    {"belief_updates", updates}};
          },
          WithoutGil())
      .def(
          "take_warnings", [](RealTime& self) { return self.warnings.take(); },
          "Of priors and maps that could not be used, of sources set aside, and of a GPU that failed.")
      .def_ro("device", &RealTime::device);
}

}  // namespace

void bind_localizer(nb::module_& module) {
  bind_results(module);
  bind_rig(module);
  bind_in_turn(module);
  bind_real_time(module);
}

}  // namespace cairn::python
