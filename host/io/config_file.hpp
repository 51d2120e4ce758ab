#pragma once

#include <filesystem>

#include "engine/options.hpp"

namespace cairn {

/// The newest configuration format. A file without a `version` is version 1.
inline constexpr int kConfigVersion = 1;

/// The defaults, with what the file sets. An unknown key or a value out of range throws InputError.
LocalizerOptions read_config(const std::filesystem::path& path);

/// A file that `read_config` reads back as these options. It lists only what differs from the defaults.
std::string config_text(const LocalizerOptions& options);

/// Sets one option as a line of such a file would, such as "belief.cell_size" to "0.2".
void set_option(LocalizerOptions& options, const std::string& key, const std::string& value);

/// Of "auto", "cpu" or "cuda". Any other word throws InputError.
DeviceRequest device_named(const std::string& word);

}  // namespace cairn
