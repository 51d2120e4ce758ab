#pragma once

#include <filesystem>

#include "engine/options.hpp"

namespace cairn {

/// The newest configuration format. A file without a `version` is version 1.
inline constexpr int kConfigVersion = 1;

/// The defaults, with what the file sets. An unknown key or a value out of range throws InputError.
LocalizerOptions read_config(const std::filesystem::path& path);

}  // namespace cairn
