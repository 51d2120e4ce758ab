#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

/// One value of a YAML file. Its accessors throw InputError with the file, the line and the key.
struct YamlEntry {
  std::string key;    ///< In lower case, with nested keys joined by dots.
  std::string place;  ///< "FILE:LINE"
  std::vector<std::string> values;
  bool is_list = false;

  const std::string& text() const;
  double number() const;
  std::vector<double> numbers(std::size_t count) const;
  bool flag() const;

  [[noreturn]] void fail(const std::string& cause) const;
};

/// A YAML mapping, flattened. A repeated key is an error, since either value could be the one meant.
std::vector<YamlEntry> read_yaml(const std::filesystem::path& path);

}  // namespace cairn
