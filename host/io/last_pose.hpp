// The pose that a robot keeps across a restart. docs/formats.md has the file.
#pragma once

#include <filesystem>

#include "engine/prior.hpp"
#include "host/io/warn.hpp"

namespace cairn {

void write_last_pose(const std::filesystem::path& path, const Pose2& T_map_robot);

/// A prior as vague as one given by hand, since the robot may have been pushed. A file that is absent gives nothing,
/// and so does one that cannot be read, with a warning: neither should keep a robot from starting.
std::optional<Prior> read_last_pose(const std::filesystem::path& path, const Warn& warn);

}  // namespace cairn
