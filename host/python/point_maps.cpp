// Point maps, and making them.
#include "engine/cloud_mapping.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/python/bindings.hpp"

#include <nanobind/stl/array.h>

namespace cairn::python {
namespace {

CloudMap make_cloud_map(const Doubles& points) {
  const std::vector<double>& numbers = points.expect("points", {kAny, 3}).values;
  CloudMap::Tile whole;
  for (std::size_t i = 0; i < numbers.size(); i += 3) {
    const Eigen::Vector3d at(&numbers[i]);
    if (!at.allFinite()) continue;
    if (whole.points.empty()) whole.origin = {at.x(), at.y(), at.z()};
    const Eigen::Vector3f near = (at - Eigen::Vector3d(whole.origin.data())).cast<float>();
    whole.points.push_back({near.x(), near.y(), near.z()});
  }
  return CloudMap(whole);
}

Doubles points_of(const CloudMap& map) {
  Doubles rows;
  map.for_each_point([&](double x, double y, double z) { rows.values.insert(rows.values.end(), {x, y, z}); });
  rows.shape = {rows.values.size() / 3, 3};
  return rows;
}

}  // namespace

void bind_point_maps(nb::module_& module) {
  nb::class_<CloudMap>(module, "CloudMap", "A map of points for a 3D lidar, in metres and with z up.")
      .def(
          "__init__", [](CloudMap* self, const Doubles& points) { new (self) CloudMap(make_cloud_map(points)); },
          "points"_a, WithoutGil(), "Rows of x, y and z.")
      .def_static(
          "read", [](const Path& path) { return *read_cloud_map(path); }, "path"_a, WithoutGil(),
          "PCD, PLY, or a folder of tiles.")
      .def(
          "write", [](const CloudMap& map, const Path& path) { write_cloud_map(path, map); }, "path"_a, WithoutGil())
      .def("points", points_of, WithoutGil())
      .def(
          "flatten",
          [](const CloudMap& map, double resolution, const std::array<double, 2>& heights, std::optional<double> floor,
             const LocalizerOptions& options) {
            return flatten(map, {resolution, {heights[0], heights[1]}, floor}, options);
          },
          "resolution"_a = FlattenOptions{}.resolution, nb::kw_only(),
          "heights"_a = std::array{FlattenOptions{}.heights.min, FlattenOptions{}.heights.max}, "floor"_a = nb::none(),
          "options"_a = LocalizerOptions{}, WithoutGil(),
          "A floor plan of what stands between the heights above the ground, from the storey at z = `floor`.");
  using Builder = Shared<CloudMapBuilder>;
  using Pose = std::array<double, 7>;
  const auto taking = [](void (CloudMapBuilder::*take)(const CloudScan&, const CloudMapBuilder::Motion&)) {
    return [take](Builder& self, const CloudScan& cloud, const Pose& pose, const std::optional<Pose>& later,
                  double seconds) {
      (self.operator->().inner->*take)(cloud, {pose, later.value_or(pose), seconds});
    };
  };
  nb::class_<Builder>(module, "CloudMapBuilder",
                      "Give every sweep to `add`, and then, to drop what moved, every sweep again to `look`.")
      .def(nb::init<double, LocalizerOptions>(), "voxel"_a = 0.2, "options"_a = LocalizerOptions{}, WithoutGil())
      .def("add", taking(&CloudMapBuilder::add), "cloud"_a, "pose"_a, "later"_a = nb::none(), "seconds"_a = 0.1,
           WithoutGil(),
           "Poses are x, y, z, qx, qy, qz, qw. The one that is so many seconds `later` deskews the sweep.")
      .def("look", taking(&CloudMapBuilder::look), "cloud"_a, "pose"_a, "later"_a = nb::none(), "seconds"_a = 0.1,
           WithoutGil())
      .def(
          "finish", [](Builder& self) { return CloudMap(self->finish().tiles); }, WithoutGil());
}

}  // namespace cairn::python
