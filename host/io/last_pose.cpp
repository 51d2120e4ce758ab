#include "host/io/last_pose.hpp"

#include <fmt/core.h>

#include <map>

#include "host/io/atomic_file.hpp"
#include "host/io/yaml_file.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {
constexpr int kVersion = 1;
}  // namespace

void write_last_pose(const std::filesystem::path& path, const Pose2& T_map_robot) {
  write_file(path, fmt::format("version: {}\nx: {:.4f}\ny: {:.4f}\nyaw: {:.4f}\n", kVersion, T_map_robot.x,
                               T_map_robot.y, T_map_robot.yaw));
}

std::optional<Prior> read_last_pose(const std::filesystem::path& path, const Warn& warn) {
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) return std::nullopt;
  try {
    std::map<std::string, double> values;
    for (const YamlEntry& entry : read_yaml(path)) {
      if (entry.key == "version" && entry.number() != kVersion)
        entry.fail(fmt::format("version is {}; this Cairn reads version {}", entry.number(), kVersion));
      if (entry.key == "x" || entry.key == "y" || entry.key == "yaw") values[entry.key] = entry.number();
    }
    if (values.size() < 3) throw InputError(path.string() + ": a saved pose needs x, y and yaw");
    return Prior::around({values["x"], values["y"], values["yaw"]});
  } catch (const InputError& error) {
    warn(std::string(error.what()) + "; starting without the saved pose");
    return std::nullopt;
  }
}

}  // namespace cairn
