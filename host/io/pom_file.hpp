#pragma once

#include <filesystem>

#include "engine/pom.hpp"

namespace cairn {

Pom read_pom(const std::filesystem::path& path);
void write_pom(const std::filesystem::path& path, const Pom& map);

}  // namespace cairn
