#include "host/io/config_file.hpp"

#include <fmt/core.h>
#include <yaml-cpp/emitter.h>

#include <algorithm>

#include "host/io/text.hpp"
#include "host/io/yaml_file.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

double checked_number(const YamlEntry& entry, const Setting& setting) {
  const double number = entry.number();
  try {
    setting.check(number);
  } catch (const InputError& error) {
    entry.fail(error.what());
  }
  return number;
}

constexpr std::array<std::string_view, 3> kScorings{"states", "samples", "mixed"};

Scoring scoring_of(const YamlEntry& entry) {
  const auto* found = std::find(kScorings.begin(), kScorings.end(), lower_case(entry.text()));
  if (found != kScorings.end()) return static_cast<Scoring>(found - kScorings.begin());
  entry.fail(fmt::format("{} is {}; it must be states, samples or mixed", entry.key, excerpt(entry.text())));
}

void assign(const YamlEntry& entry, const Setting& setting) {
  if (const auto* real = std::get_if<double*>(&setting.value)) **real = checked_number(entry, setting);
  if (const auto* flag = std::get_if<bool*>(&setting.value)) **flag = entry.flag();
  if (const auto* scoring = std::get_if<Scoring*>(&setting.value)) **scoring = scoring_of(entry);
  if (const auto* whole = std::get_if<int*>(&setting.value)) {
    const double number = checked_number(entry, setting);
    if (number != std::floor(number)) entry.fail(fmt::format("{} is {}; it must be a whole number", entry.key, number));
    **whole = static_cast<int>(number);
  }
}

/// A right name in the wrong section is the likeliest slip, so the name alone is tried first.
std::string_view suggestion(std::string_view key, const std::vector<Setting>& settings) {
  const auto last_part = [](std::string_view name) { return name.substr(name.rfind('.') + 1); };
  Words names;
  Words last_parts;
  for (const Setting& setting : settings) {
    if (last_part(setting.name) == last_part(key)) return setting.name;
    names.push_back(setting.name);
    last_parts.push_back(last_part(setting.name));
  }
  if (key.find('.') != std::string_view::npos) return nearest_word(key, names);
  return names[std::find(last_parts.begin(), last_parts.end(), nearest_word(key, last_parts)) - last_parts.begin()];
}

constexpr std::string_view kClasses = "classes";

void assign_to_class(const YamlEntry& entry, LocalizerOptions& options) {
  const std::size_t last_dot = entry.key.rfind('.');
  if (last_dot == std::string::npos || last_dot <= kClasses.size()) {
    if (entry.values.empty()) return;
    entry.fail(fmt::format("unknown key {}; a class's settings look like 'classes.car.length'", excerpt(entry.key)));
  }
  const std::string label = entry.key.substr(kClasses.size() + 1, last_dot - kClasses.size() - 1);
  const std::string name = entry.key.substr(last_dot + 1);
  const std::vector<Setting> settings = settings_of(options.classes[label]);
  for (const Setting& setting : settings) {
    if (setting.name == name) return assign(entry, setting);
  }
  entry.fail(fmt::format("unknown key {}; did you mean '{}'?", excerpt(entry.key), suggestion(name, settings)));
}

void assign(const YamlEntry& entry, LocalizerOptions& options) {
  if (entry.key.rfind(kClasses, 0) == 0) return assign_to_class(entry, options);
  const std::vector<Setting> settings = settings_of(options);
  for (const Setting& setting : settings) {
    if (setting.name == entry.key) return assign(entry, setting);
  }
  const auto in_section = [&](const Setting& s) { return s.name.substr(0, s.name.find('.')) == entry.key; };
  if (entry.values.empty() && std::any_of(settings.begin(), settings.end(), in_section)) return;
  entry.fail(fmt::format("unknown key {}; did you mean '{}'?", excerpt(entry.key), suggestion(entry.key, settings)));
}

std::string text_of(const Setting& setting) {
  if (const auto* real = std::get_if<double*>(&setting.value)) return fmt::format("{}", **real);
  if (const auto* whole = std::get_if<int*>(&setting.value)) return fmt::format("{}", **whole);
  if (const auto* flag = std::get_if<bool*>(&setting.value)) return fmt::format("{}", **flag);
  return std::string(kScorings.at(static_cast<int>(*std::get<Scoring*>(setting.value))));
}

}  // namespace

std::string config_text(const LocalizerOptions& options) {
  LocalizerOptions own = options;
  LocalizerOptions usual;
  std::map<std::string, std::string> sections;
  const auto add_changed = [&](const std::string& prefix, const std::vector<Setting>& settings,
                               const std::vector<Setting>& defaults) {
    for (std::size_t i = 0; i < settings.size(); ++i) {
      if (text_of(settings[i]) == text_of(defaults[i])) continue;
      const std::string name = prefix + std::string(settings[i].name);
      YAML::Emitter key;
      key << name.substr(name.find('.') + 1);
      sections[name.substr(0, name.find('.'))] += fmt::format("  {}: {}\n", key.c_str(), text_of(settings[i]));
    }
  };
  add_changed("", settings_of(own), settings_of(usual));
  for (auto& [label, shape] : own.classes)
    add_changed(fmt::format("{}.{}.", kClasses, label), settings_of(shape), settings_of(usual.classes[label]));
  std::string text = fmt::format("version: {}\n", kConfigVersion);
  for (const auto& [section, lines] : sections) text += fmt::format("{}:\n{}", section, lines);
  return text;
}

void set_option(LocalizerOptions& options, const std::string& key, const std::string& value) {
  assign({lower_case(key), "the settings", {value}}, options);
}

LocalizerOptions read_config(const std::filesystem::path& path) {
  LocalizerOptions options;
  for (const YamlEntry& entry : read_yaml(path)) {
    if (entry.key != "version") {
      assign(entry, options);
    } else if (entry.number() != kConfigVersion) {
      entry.fail(fmt::format("version is {}; this Cairn reads version {}", entry.number(), kConfigVersion));
    }
  }
  try {
    options.validate();
  } catch (const InputError& error) {
    throw InputError(path.string() + ": " + error.what());
  }
  return options;
}

DeviceRequest device_named(const std::string& word) {
  if (word == "auto") return DeviceRequest::automatic;
  if (word == "cpu") return DeviceRequest::cpu;
  if (word == "cuda") return DeviceRequest::cuda;
  throw InputError(fmt::format("the device is {}; it must be auto, cpu or cuda", excerpt(word)));
}

}  // namespace cairn
