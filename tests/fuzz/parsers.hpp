// Every parser that Cairn has, in families that each make one fuzz target.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>

namespace cairn::testing {

/// Reads the bytes as each format of a family, through files in `folder`. A refusal by InputError is no fault, so
/// anything that escapes is one.
using Parsers = void (*)(std::string_view bytes, const std::filesystem::path& folder);

const std::map<std::string, Parsers>& parser_families();

}  // namespace cairn::testing
