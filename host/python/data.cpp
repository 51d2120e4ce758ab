// Maps, measurements, and their files.
#include <nanobind/stl/unique_ptr.h>

#include "host/io/atomic_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/io/record_source.hpp"
#include "host/io/text.hpp"
#include "host/python/bindings.hpp"

namespace cairn::python {
namespace {

template <class Item, class Get>
auto each(const std::vector<Item>& items, const Get& get) {
  std::vector<decltype(get(items.front()))> results(items.size());
  std::transform(items.begin(), items.end(), results.begin(), get);
  return results;
}

void bind_floor_plan(nb::module_& module) {
  nb::class_<FloorPlan>(module, "FloorPlan")
      .def(
          "__init__",
          [](FloorPlan* self, Array<std::int8_t> cells, double resolution, const Doubles& origin) {
            cells.expect("cells", {kAny, kAny});
            FloorPlan plan{static_cast<int>(cells.shape[1]), static_cast<int>(cells.shape[0]), resolution,
                           pose_from(origin, "origin"), std::move(cells.values)};
            plan.validate();
            new (self) FloorPlan(std::move(plan));
          },
          "cells"_a, "resolution"_a, "origin"_a = nb::make_tuple(0, 0, 0), WithoutGil(),
          "As in nav_msgs/OccupancyGrid: rows of rising y, in percent occupied, or -1 for unknown.")
      .def_static(
          "read", [](const Path& path) { return read_map(path, warn); }, "path"_a, WithoutGil(),
          "From a map_server YAML file.")
      .def(
          "write", [](const FloorPlan& plan, const Path& path) { write_map(path, plan); }, "path"_a, WithoutGil())
      .def_prop_ro("cells",
                   [](const FloorPlan& plan) {
                     return Array<std::int8_t>{plan.cells, {plan.index(0, plan.height) / plan.width, plan.index(0, 1)}};
                   })
      .def_ro("resolution", &FloorPlan::resolution)
      .def_prop_ro("origin", [](const FloorPlan& plan) { return to_array(plan.T_map_grid); });
}

template <class Holder>
void bind_objects_of(nb::class_<Holder>& holder) {
  holder
      .def_prop_ro(
          "labels",
          [](const Holder& self) { return each(self.objects, [](const Object& object) { return object.label; }); })
      .def_prop_ro("positions",
                   [](const Holder& self) {
                     Doubles rows{{}, {self.objects.size(), 3}};
                     for (const Object& object : self.objects)
                       rows.values.insert(rows.values.end(), {object.x, object.y, object.z});
                     return rows;
                   })
      .def_prop_ro("yaws", [](const Holder& self) {
        return Doubles{each(self.objects, [](const Object& object) { return object.yaw.value_or(NAN); }),
                       {self.objects.size()}};
      });
}

void bind_object_maps(nb::module_& module) {
  nb::class_<ObjectMap> object_map(module, "ObjectMap");
  bind_objects_of(object_map);
  object_map
      .def(
          "__init__",
          [](ObjectMap* self, const std::vector<std::string>& labels, const Doubles& positions,
             const std::optional<Doubles>& yaws) {
            std::vector<Object> objects = objects_from(labels, positions, yaws);
            new (self) ObjectMap{std::move(objects), positions.shape.back() == 3};
          },
          "labels"_a, "positions"_a, "yaws"_a = nb::none(), "A class and a row of x, y and perhaps z for each object.")
      .def_static("read", &read_object_list, "path"_a, WithoutGil(), "From CSV.")
      .def(
          "write", [](const ObjectMap& map, const Path& path) { write_file(path, objects_csv(map)); }, "path"_a,
          WithoutGil());
  nb::class_<Pom>(module, "Pom", "Where objects of each class tend to stand.")
      .def_static("read", &read_pom, "path"_a, WithoutGil())
      .def(
          "write", [](const Pom& map, const Path& path) { write_pom(path, map); }, "path"_a, WithoutGil())
      .def_ro("drives", &Pom::drives);
  nb::class_<Dock>(module, "Dock", "A taught place.")
      .def_static("read", &read_dock, "path"_a, WithoutGil())
      .def(
          "write", [](const Dock& dock, const Path& path) { write_dock(path, dock); }, "path"_a, WithoutGil())
      .def_prop_ro("objects", [](const Dock& dock) {
        return each(dock.objects, [](const DockObject& object) { return object.name; });
      });
}

void bind_measurements(nb::module_& module) {
  nb::class_<Odometry>(module, "Odometry")
      .def(
          "__init__",
          [](Odometry* self, double time, const Doubles& pose) {
            new (self) Odometry{time, pose_from(pose, "pose")};
          },
          "time"_a, "pose"_a, "The robot's x, y and yaw in any fixed frame.")
      .def_ro("time", &Odometry::time)
      .def_prop_ro("pose", [](const Odometry& odometry) { return to_array(odometry.T_odom_robot); });
  nb::class_<PositionFix>(module, "Fix")
      .def(
          "__init__",
          [](PositionFix* self, double time, const Doubles& position, const Doubles& covariance) {
            const std::vector<double>& at = position.expect("position", {2}).values;
            const std::vector<double>& entries = covariance.expect("covariance", {2, 2}).values;
            const PositionFix fix{time, {at[0], at[1]}, entries[0], entries[3], entries[1]};
            fix.validate();
            new (self) PositionFix(fix);
          },
          "time"_a, "position"_a, "covariance"_a, "An antenna's x and y in the map's frame, as from GNSS or UWB.")
      .def_ro("time", &PositionFix::time);
  nb::class_<LidarMount>(module, "Mount")
      .def(
          "__init__",
          [](LidarMount* self, const Doubles& pose, bool upside_down) {
            new (self) LidarMount{pose_from(pose, "pose"), upside_down};
          },
          "pose"_a, "upside_down"_a = false, "A lidar's x, y and yaw on the robot.")
      .def_prop_ro("pose", [](const LidarMount& mount) { return to_array(mount.T_robot_lidar); })
      .def_ro("upside_down", &LidarMount::upside_down);
  nb::class_<Scan>(module, "Scan")
      .def(
          "__init__",
          [](Scan* self, double time, const Array<float>& ranges, double angle_min, double angle_increment,
             double range_min, double range_max, double time_increment, int lidar,
             const std::optional<LidarMount>& mount, const std::optional<Array<float>>& beam_times,
             const std::optional<Array<float>>& intensities) {
            Scan scan{time,
                      angle_min,
                      angle_increment,
                      time_increment,
                      range_min,
                      range_max,
                      ranges.expect("ranges", {kAny}).values,
                      lidar,
                      mount,
                      {}};
            if (beam_times) scan.beam_times = beam_times->expect("beam_times", {kAny}).values;
            if (intensities) scan.intensities = intensities->expect("intensities", {kAny}).values;
            scan.validate();
            new (self) Scan(std::move(scan));
          },
          "time"_a, "ranges"_a, "angle_min"_a, "angle_increment"_a, nb::kw_only(), "range_min"_a = 0.0,
          "range_max"_a.sig("...") = HUGE_VAL, "time_increment"_a = 0.0, "lidar"_a = 0, "mount"_a = nb::none(),
          "beam_times"_a = nb::none(), "intensities"_a = nb::none(),
          "As in sensor_msgs/LaserScan. `lidar` tells several apart. `beam_times` are seconds from `time`, for each "
          "range.")
      .def_ro("time", &Scan::time)
      .def_ro("angle_min", &Scan::angle_min)
      .def_ro("angle_increment", &Scan::angle_increment)
      .def_ro("range_max", &Scan::range_max)
      .def_ro("mount", &Scan::mount)
      .def_prop_ro("beam_times",
                   [](const Scan& scan) {
                     return Array<float>{scan.beam_times, {scan.beam_times.size()}};
                   })
      .def_prop_ro("ranges", [](const Scan& scan) {
        return Array<float>{scan.ranges, {scan.ranges.size()}};
      });
  nb::class_<Detections> detections(module, "Detections");
  bind_objects_of(detections);
  detections
      .def(
          "__init__",
          [](Detections* self, double time, const std::vector<std::string>& labels, const Doubles& positions,
             const std::optional<Doubles>& yaws) {
            new (self) Detections{time, objects_from(labels, positions, yaws)};
          },
          "time"_a, "labels"_a, "positions"_a, "yaws"_a = nb::none(),
          "The objects seen at one moment, in the robot's frame.")
      .def_ro("time", &Detections::time);
}

struct OpenDrive {
  std::unique_ptr<RecordSource> records;
  std::optional<LogRecord> next() const { return records->next(); }
};

void bind_recordings(nb::module_& module) {
  using Records = Shared<OpenDrive>;
  nb::class_<Records>(module, "Records", "The scans and odometry of a recorded drive.")
      .def(
          "__iter__", [](Records& records) -> Records& { return records; }, nb::rv_policy::reference)
      .def(
          "__next__",
          [](Records& records) {
            std::optional<LogRecord> record = records->next();
            if (!record) throw nb::stop_iteration();
            return std::move(*record);
          },
          WithoutGil());
  module.def(
      "read_log", [](const Path& path) { return std::make_unique<Records>(OpenDrive{open_log(path, warn)}); }, "path"_a,
      WithoutGil(), "A CARMEN log.");
  module.def(
      "read_bag",
      [](const Path& path, const std::vector<std::string>& scan_topics, const std::string& odom_topic) {
        return std::make_unique<Records>(OpenDrive{open_bag(path, warn, scan_topics, odom_topic)});
      },
      "path"_a, nb::kw_only(), "scan_topics"_a = std::vector<std::string>{}, "odom_topic"_a = "", WithoutGil(),
      "An MCAP, ROS 2 SQLite or ROS 1 bag.");
}

}  // namespace

std::vector<Object> objects_from(const std::vector<std::string>& labels, const Doubles& positions,
                                 const std::optional<Doubles>& yaws) {
  std::vector<Object> objects;
  if (labels.empty() && positions.values.empty()) return objects;
  const int count = static_cast<int>(labels.size());
  const int columns = positions.shape.size() == 2 && positions.shape[1] == 3 ? 3 : 2;
  positions.expect("positions", {count, columns});
  if (yaws) yaws->expect("yaws", {count});
  for (int i = 0; i < count; ++i) {
    const double* row = &positions.values[i * columns];
    Object& object =
        objects.emplace_back(Object{lower_case(labels[i]), row[0], row[1], columns == 3 ? row[2] : 0, {}, {}});
    if (yaws && std::isfinite(yaws->values[i])) object.yaw = yaws->values[i];
    if (!object.is_valid()) throw InputError(fmt::format("row {}: {}", i, Object::kValidity));
  }
  return objects;
}

void bind_data(nb::module_& module) {
  bind_floor_plan(module);
  bind_object_maps(module);
  bind_measurements(module);
  bind_recordings(module);
}

}  // namespace cairn::python
