#include "host/io/slam_file.hpp"

#include <fmt/core.h>

#include "engine/slam.hpp"
#include "host/io/binary_file.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/map_file.hpp"

namespace cairn {
namespace {

constexpr BinaryFormat kSlamFormat{"CAIRNSLM", "a map that `cairn slam --save` wrote", 1};

/// Reading and writing, behind one interface, so that the layout is written once.
struct Loading {
  template <class... Numbers>
  void operator()(Numbers&... numbers) const {
    file.get(numbers...);
  }
  template <class Item, class Each>
  void list(std::vector<Item>& items, const Each& each) const {
    for (std::size_t count = file.get_count(1); count > 0; --count) each(items.emplace_back());
  }
  template <class Key, class Item, class Each>
  void list(std::map<Key, Item>& items, const Each& each) const {
    for (std::size_t count = file.get_count(1); count > 0; --count) {
      std::pair<Key, Item> item{};
      each(item);
      items.insert(items.end(), std::move(item));
    }
  }
  BinaryReader& file;
};

struct Saving {
  template <class... Numbers>
  void operator()(const Numbers&... numbers) const {
    file.put(numbers...);
  }
  template <class Items, class Each>
  void list(const Items& items, const Each& each) const {
    file.put_count(items.size());
    for (const auto& item : items) each(item);
  }
  BinaryWriter& file;
};

template <class Transfer, class Objects>
void transfer_objects(const Transfer& transfer, Objects& objects) {
  const auto each = [&](auto& numbers) {
    for (auto& number : numbers) transfer(number);
  };
  transfer.list(objects, [&](auto& numbered) {
    auto& state = numbered.second.state;
    auto& appearance = numbered.second.appearance;
    auto mobility = static_cast<std::uint8_t>(state.mobility);
    transfer(numbered.first, appearance.label, appearance.views, mobility, state.belief.mean, state.belief.sigma,
             state.belief.alpha, state.belief.beta);
    if constexpr (!std::is_const_v<Objects>) state.mobility = static_cast<Mobility>(std::min<int>(mobility, 2));
    each(state.pose);
    each(appearance.box.pose);
    each(appearance.box.half);
    transfer.list(state.landmarks, [&](auto& landmark) {
      each(landmark.in_object);
      transfer(landmark.information);
    });
    transfer.list(appearance.looks, [&](auto& look) {
      each(look.first.words);
      each(look.latest.words);
      transfer(look.matches);
    });
    transfer.list(appearance.points, [&](auto& point) {
      each(point.first);
      each(point.second);
    });
    transfer.list(numbered.second.field, [&](auto& block) {
      each(block.first);
      each(block.second.distances);
      each(block.second.weights);
    });
  });
}

}  // namespace

SlamMap read_slam_map(const std::filesystem::path& path) {
  BinaryReader file(path, kSlamFormat);
  SlamMap map;
  Plane ground;
  file.get(map.voxel);
  for (double& number : ground.coeffs()) file.get(number);
  if (!ground.coeffs().isZero(0)) map.ground = ground;
  transfer_objects(Loading{file}, map.objects);
  file.finish(map);
  return map;
}

std::shared_ptr<const SlamMap> read_camera_map(const std::filesystem::path& path) {
  return std::make_shared<const SlamMap>(read_slam_map(path));
}

void write_camera_map(const std::filesystem::path& path, Slam& slam) { write_slam_map(path, slam.map()); }

void write_slam_map(const std::filesystem::path& path, const SlamMap& map) {
  BinaryWriter file;
  file.put(map.voxel);
  for (int i = 0; i < 4; ++i) file.put(map.ground ? map.ground->coeffs()[i] : 0.0);
  transfer_objects(Saving{file}, map.objects);
  file.save(path, kSlamFormat);
}

std::string mesh_ply(const Mesh& mesh) {
  std::string ply = fmt::format(
      "ply\nformat binary_little_endian 1.0\nelement vertex {}\nproperty float x\nproperty float y\nproperty float z\n"
      "property uchar red\nproperty uchar green\nproperty uchar blue\nelement face {}\nproperty list uchar int "
      "vertex_indices\nend_header\n",
      mesh.vertices.size(), mesh.triangles.size());
  for (const auto& [position, object] : mesh.vertices) {
    ply.append(reinterpret_cast<const char*>(position.data()), 3 * sizeof(float));
    for (const unsigned stride : {67U, 151U, 109U})
      ply += static_cast<char>(object == 0 ? 190 : 40 + stride * object % 200);
  }
  for (const std::array<int, 3>& triangle : mesh.triangles)
    (ply += '\3').append(reinterpret_cast<const char*>(triangle.data()), sizeof triangle);
  return ply;
}

std::string changes_csv(const std::vector<MapChangeEvent>& events) {
  constexpr std::array kNames{"appeared", "moved", "vanished"};
  const auto place = [](const std::optional<Object>& object) {
    return object ? fmt::format("{:.4f},{:.4f},{:.4f}", object->x, object->y, object->z) : ",,";
  };
  std::string csv = "time,change,class,from_x,from_y,from_z,x,y,z\n";
  for (const auto& [kind, time, before, after] : events) {
    csv += fmt::format("{:.6f},{},{},{},{}\n", time, kNames[static_cast<int>(kind)],
                       csv_field(before ? before->label : after.value().label), place(before), place(after));
  }
  return csv;
}

}  // namespace cairn
