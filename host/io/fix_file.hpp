#pragma once

#include <filesystem>
#include <vector>

#include "engine/measurements.hpp"

namespace cairn {

inline constexpr std::size_t kMaxFixes = 10'000'000;

/// From CSV, in order of time. docs/formats.md has the columns.
std::vector<PositionFix> read_fixes(const std::filesystem::path& path);

}  // namespace cairn
