#pragma once

#include <filesystem>

#include "engine/dock.hpp"

namespace cairn {

Dock read_dock(const std::filesystem::path& path);
void write_dock(const std::filesystem::path& path, const Dock& dock);

}  // namespace cairn
