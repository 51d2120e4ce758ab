// 3D scans, and the built-in detector.
#include "engine/detector.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/python/bindings.hpp"

#include <nanobind/stl/array.h>

namespace cairn::python {
namespace {

CloudScan make_cloud_scan(double time, const Array<float>& points, const std::optional<Array<float>>& intensities,
                          const std::optional<Array<float>>& times, const std::array<double, 7>& mount,
                          const std::optional<std::array<double, 7>>& odometry) {
  CloudScan cloud{time, {}, {}, {}, mount, odometry};
  const std::vector<float>& numbers = points.expect("points", {kAny, 3}).values;
  for (std::size_t i = 0; i < numbers.size(); i += 3)
    cloud.points.push_back({numbers[i], numbers[i + 1], numbers[i + 2]});
  if (intensities) cloud.intensities = intensities->expect("intensities", {kAny}).values;
  if (times) cloud.times = times->expect("times", {kAny}).values;
  cloud.validate();
  return cloud;
}

}  // namespace

void bind_sensing(nb::module_& module) {
  nb::class_<CloudScan>(module, "CloudScan", "One sweep of a 3D lidar.")
      .def(
          "__init__",
          [](CloudScan* self, double time, const Array<float>& points, const std::optional<Array<float>>& intensities,
             const std::optional<Array<float>>& times, const std::array<double, 7>& mount,
             const std::optional<std::array<double, 7>>& odometry) {
            new (self) CloudScan(make_cloud_scan(time, points, intensities, times, mount, odometry));
          },
          "time"_a, "points"_a, nb::kw_only(), "intensities"_a = nb::none(), "times"_a = nb::none(),
          "mount"_a = CloudScan{}.mount, "odometry"_a = nb::none(),
          "Rows of x, y and z in the sensor's frame. `times` are seconds from `time`. `mount` is x, y, z, qx, qy, qz, "
          "qw, and so is `odometry`, the robot's pose by odometry in six degrees of freedom.")
      .def_static("read", &read_cloud_scan, "path"_a, "time"_a = 0.0, WithoutGil(), "PCD, PLY or KITTI .bin.")
      .def_ro("time", &CloudScan::time);
  nb::class_<ImuSample>(module, "Imu", "Along the robot's axes. At rest the acceleration points up.")
      .def(nb::init<double, std::array<double, 3>, std::array<double, 3>>(), "time"_a, "angular_velocity"_a,
           "acceleration"_a)
      .def_ro("time", &ImuSample::time);
  nb::class_<CloudFlattener>(module, "CloudFlattener", "Makes planar scans of a 3D lidar's clouds.")
      .def(
          "__init__",
          [](CloudFlattener* self, const LocalizerOptions& options, const std::array<double, 2>& heights) {
            new (self) CloudFlattener(options, {heights[0], heights[1]}, warn);
          },
          "options"_a = LocalizerOptions{}, "heights"_a = std::array{HeightBand{}.min, HeightBand{}.max}, WithoutGil())
      .def(
          "flatten",
          [](const CloudFlattener& flattener, const CloudScan& cloud, int lidar) {
            Scan scan = flattener.flatten(std::make_shared<const CloudScan>(cloud));
            scan.lidar = lidar;
            scan.validate();
            return scan;
          },
          "cloud"_a, nb::kw_only(), "lidar"_a = 0, WithoutGil(),
          "A Scan of what is between the heights above the robot's frame. It keeps the whole cloud for the detector.");
  using Self = Shared<Detector>;
  nb::class_<Self>(module, "Detector", "Finds objects of the classes 'pole' and 'reflector' in scans.")
      .def(
          "__init__", [](Self* self, const LocalizerOptions& options) { new (self) Self(options, warn); },
          "options"_a = LocalizerOptions{}, WithoutGil())
      .def(
          "add_odometry", [](Self& self, const Odometry& odometry) { self->add_odometry(odometry); }, "odometry"_a,
          WithoutGil(), "Optional. It corrects for the robot's motion during a sweep.")
      .def(
          "detect", [](Self& self, const Scan& scan) { return self->detect(scan); }, "scan"_a, WithoutGil());
}

}  // namespace cairn::python
