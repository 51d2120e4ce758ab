#include "host/io/cloud_map_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "host/io/atomic_file.hpp"
#include "host/io/cloud_file.hpp"
#include "host/io/cloud_layout.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

CloudMap::Tile read_tile(const std::filesystem::path& path) {
  PointCloud cloud = read_cloud(path).cloud;
  return {{cloud.origin.x(), cloud.origin.y(), cloud.origin.z()}, std::move(cloud.points)};
}

bool is_folder(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored);
}

bool ends_in(const std::filesystem::path& path, std::string_view extension) {
  return lower_case(path.extension().string()) == extension;
}

bool names_one_file(const std::filesystem::path& path) { return ends_in(path, ".pcd") || ends_in(path, ".ply"); }

template <class Number>
void write_points(const CloudMap& map, AtomicFile& file) {
  map.for_each_point([&](double x, double y, double z) {
    const std::array<Number, 3> at{static_cast<Number>(x), static_cast<Number>(y), static_cast<Number>(z)};
    file.write({reinterpret_cast<const char*>(at.data()), sizeof at});
  });
}

void write_one_file(const std::filesystem::path& path, const CloudMap& map) {
  constexpr double kMostForFloats = 8000;  // Metres.
  std::size_t count = 0;
  bool is_far = false;
  map.for_each_point([&](double x, double y, double z) {
    ++count;
    is_far = is_far || std::max({std::abs(x), std::abs(y), std::abs(z)}) > kMostForFloats;
  });
  if (count > PointCloud::kMaxPoints)
    throw InputError(fmt::format("{}: one file is limited to {} points, and the map has {}; name a folder for tiles",
                                 path.string(), PointCloud::kMaxPoints, count));
  AtomicFile file(path);
  const auto header = ends_in(path, ".ply") ? ply_header : pcd_header;
  file.write(header({"x", "y", "z"}, is_far ? sizeof(double) : sizeof(float), count));
  is_far ? write_points<double>(map, file) : write_points<float>(map, file);
  file.commit();
}

/// A folder that takes its name only when it is whole.
class DraftFolder {
 public:
  explicit DraftFolder(const std::filesystem::path& path)
      : path_(path.has_filename() ? path : path.parent_path()),
        draft_(fmt::format("{}.{}.tmp", path_.string(), getpid())) {
    if (std::error_code ignored;
        std::filesystem::exists(path_, ignored) && !(is_folder(path_) && std::filesystem::is_empty(path_, ignored)))
      throw InputError(path_.string() +
                       ": tiles need a new or empty folder; for one file, end the name in .pcd or .ply");
    std::error_code error;
    std::filesystem::create_directory(draft_, error);
    check(error);
  }
  DraftFolder(const DraftFolder&) = delete;
  DraftFolder& operator=(const DraftFolder&) = delete;
  ~DraftFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(draft_, ignored);
  }

  const std::filesystem::path& path() const { return draft_; }
  void commit() const {
    std::error_code error;
    std::filesystem::rename(draft_, path_, error);
    check(error);
  }

 private:
  void check(const std::error_code& error) const {
    if (error) throw InputError(fmt::format("{}: cannot write: {}", path_.string(), error.message()));
  }

  std::filesystem::path path_, draft_;
};

}  // namespace

std::shared_ptr<const CloudMap> read_cloud_map(const std::filesystem::path& path) {
  if (!is_folder(path)) {
    const CloudMap::Tile whole = read_tile(path);
    try {
      return std::make_shared<const CloudMap>(whole);
    } catch (const InputError& error) {
      throw InputError(path.string() + ": " + error.what());
    }
  }
  // Autoware keeps the tiles in one of these, beside its other maps.
  for (const char* name : {"pointcloud_map.pcd", "pointcloud_map"}) {
    if (is_folder(path / name)) return read_cloud_map(path / name);
  }
  std::vector<std::filesystem::path> files = cloud_files(path, {".pcd", ".ply"}, CloudMap::kMaxTiles);
  const std::size_t count = files.size();
  return std::make_shared<const CloudMap>(count, [files = std::move(files)](std::size_t index) {
    return std::make_shared<const CloudMap::Tile>(read_tile(files.at(index)));
  });
}

void check_cloud_map_path(const std::filesystem::path& path) {
  names_one_file(path) ? static_cast<void>(AtomicFile(path)) : static_cast<void>(DraftFolder(path));
}

void write_cloud_map(const std::filesystem::path& path, const CloudMap& map) {
  if (names_one_file(path)) return write_one_file(path, map);
  const DraftFolder folder(path);
  for (std::size_t i = 0; i < map.size(); ++i)
    write_one_file(folder.path() / fmt::format("{:05}.pcd", i), {1, [&](std::size_t /*only*/) { return map.tile(i); }});
  folder.commit();
}

}  // namespace cairn
