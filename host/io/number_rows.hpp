#pragma once

#include <filesystem>
#include <functional>

#include "host/io/text.hpp"

namespace cairn {

/// Calls `take` for each row of a table whose rows start with a number, and blames what it throws on the line. A few
/// other lines may come first, such as a title. Returns how many rows there were.
std::size_t for_each_row(const std::filesystem::path& path, std::size_t max_rows, std::string_view too_many,
                         const std::function<void(const Words&)>& take);

}  // namespace cairn
