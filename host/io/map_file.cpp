#include "host/io/map_file.hpp"

#include <fmt/core.h>
#include <unistd.h>
#include <yaml-cpp/emitter.h>

#include <algorithm>
#include <array>

#include "host/io/atomic_file.hpp"
#include "host/io/image_file.hpp"
#include "host/io/text.hpp"
#include "host/io/yaml_file.hpp"

namespace cairn {
namespace {

constexpr std::uint8_t kSavedFree = 254;
constexpr std::uint8_t kSavedUnknown = 205;

struct PixelRules {
  std::string mode = "trinary";
  bool negate = false;
  float occupied = 0, free = 0;  // Floats, as in map_server, which decides the pixels that lie on a threshold.

  std::int8_t cell_of(int grey) const {
    if (mode == "raw") return grey <= FloorPlan::kOccupied ? static_cast<std::int8_t>(grey) : FloorPlan::kUnknown;
    const float brightness = static_cast<float>(grey) / 255;
    const float occupancy = negate ? brightness : 1 - brightness;
    if (occupancy <= free) return FloorPlan::kFree;
    if (occupancy >= occupied) return FloorPlan::kOccupied;
    if (mode == "trinary") return FloorPlan::kUnknown;
    return static_cast<std::int8_t>(std::lround(100 * (occupancy - free) / (occupied - free)));
  }
};

class MapKeys {
 public:
  explicit MapKeys(const std::filesystem::path& path) : path_(path.string()), entries_(read_yaml(path)) {}

  const YamlEntry* find(std::string_view key) const {
    const auto entry = std::find_if(entries_.begin(), entries_.end(), [&](const YamlEntry& e) { return e.key == key; });
    return entry == entries_.end() ? nullptr : &*entry;
  }

  const YamlEntry& required(std::string_view key) const {
    if (const YamlEntry* entry = find(key)) return *entry;
    throw InputError(
        fmt::format("{}: {} '{}'; a map's YAML file needs image, resolution, origin, negate, "
                    "occupied_thresh and free_thresh",
                    path_, entries_.empty() ? "the file is empty, so there is no" : "there is no key", key));
  }

  double in_range(std::string_view key, double min, double max) const {
    const double value = required(key).number();
    if (value < min || value > max)
      required(key).fail(fmt::format("{} is {}; it must be from {} to {}", key, value, min, max));
    return value;
  }

 private:
  std::string path_;
  std::vector<YamlEntry> entries_;
};

PixelRules pixel_rules(const MapKeys& keys) {
  PixelRules rules;
  rules.negate = keys.required("negate").flag();
  rules.occupied = static_cast<float>(keys.in_range("occupied_thresh", 0, 1));
  rules.free = static_cast<float>(keys.in_range("free_thresh", 0, 1));
  if (const YamlEntry* mode = keys.find("mode")) {
    rules.mode = lower_case(mode->text());
    if (rules.mode != "trinary" && rules.mode != "scale" && rules.mode != "raw") {
      mode->fail(fmt::format("mode is {}; it must be trinary, scale or raw", excerpt(mode->text())));
    }
  }
  return rules;
}

/// A map saver that is given no orientation writes a yaw that is not a number, which map_server's users never notice.
std::vector<double> origin_of(YamlEntry entry, const Warn& warn) {
  if (entry.values.size() == 3 && lower_case(entry.values[2]).find("nan") != std::string::npos) {
    warn(fmt::format("{}: the origin's yaw is {}, and is taken as 0", entry.place, excerpt(entry.values[2])));
    entry.values[2] = "0";
  }
  return entry.numbers(3);
}

/// Returns how many pixels have the grey that map savers use for unknown.
std::size_t fill_cells(const Image& image, const PixelRules& rules, FloorPlan& plan) {
  std::array<std::int8_t, 256> by_grey{};
  for (int grey = 0; grey < 256; ++grey) by_grey[grey] = rules.cell_of(grey);
  const bool uses_alpha = image.channels % 2 == 0 && rules.mode != "raw";
  plan.width = image.width;
  plan.height = image.height;
  plan.cells.resize(plan.index(0, plan.height));
  std::size_t unknown_greys = 0;
  const std::uint8_t* pixel = image.bytes.data();
  for (int y = plan.height - 1; y >= 0; --y) {
    for (int x = 0; x < plan.width; ++x, pixel += image.channels) {
      const int grey = image.channels < 3 ? pixel[0] : (299 * pixel[0] + 587 * pixel[1] + 114 * pixel[2] + 500) / 1000;
      const bool opaque = !uses_alpha || pixel[image.channels - 1] == 255;
      plan.cells[plan.index(x, y)] = opaque ? by_grey[grey] : FloorPlan::kUnknown;
      unknown_greys += static_cast<std::size_t>(opaque && grey == kSavedUnknown);
    }
  }
  return unknown_greys;
}

}  // namespace

FloorPlan read_map(const std::filesystem::path& yaml_path, const Warn& warn) {
  const MapKeys keys(yaml_path);
  const YamlEntry& image = keys.required("image");
  const std::filesystem::path image_path = yaml_path.parent_path() / image.text();
  FloorPlan plan;
  plan.resolution = keys.in_range("resolution", FloorPlan::kMinResolution, FloorPlan::kMaxResolution);
  const std::vector<double> origin = origin_of(keys.required("origin"), warn);
  plan.T_map_grid = {origin[0], origin[1], origin[2]};
  const PixelRules rules = pixel_rules(keys);
  std::size_t unknown_greys = 0;
  try {
    unknown_greys = fill_cells(read_image(image_path), rules, plan);
  } catch (const InputError& error) {
    image.fail(error.what());
  }
  if (unknown_greys > 0 && !rules.negate && rules.cell_of(kSavedUnknown) == FloorPlan::kFree) {
    warn(
        fmt::format("{}: free_thresh {} makes free space of {} pixels of grey 205, which map savers write for "
                    "unknown; 0.196 keeps them unknown",
                    keys.required("free_thresh").place, rules.free, unknown_greys));
  }
  return plan;
}

void write_map(const std::filesystem::path& yaml_path, const FloorPlan& plan) {
  Image image{plan.width, plan.height, 1, {}};
  image.bytes.reserve(plan.cells.size());
  for (int y = plan.height - 1; y >= 0; --y) {
    for (int x = 0; x < plan.width; ++x) {
      const std::int8_t cell = plan.cells[plan.index(x, y)];
      const std::uint8_t not_free = FloorPlan::is_occupied(cell) ? 0 : kSavedUnknown;
      image.bytes.push_back(FloorPlan::is_free(cell) ? kSavedFree : not_free);
    }
  }
  const auto image_path = std::filesystem::path(yaml_path).replace_extension(".png");
  if (image_path == yaml_path) throw InputError(yaml_path.string() + ": name the map's YAML file, not its image");
  const std::string png = encode_png(image);
  const auto write_as = [&](const std::filesystem::path& path) {
    write_file(path, png);
    YAML::Emitter name;
    name << path.filename().string();
    write_file(yaml_path,
               fmt::format("image: {}\nmode: trinary\nresolution: {}\norigin: [{}, {}, {}]\nnegate: 0\n"
                           "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
                           name.c_str(), plan.resolution, plan.T_map_grid.x, plan.T_map_grid.y, plan.T_map_grid.yaw));
  };
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(yaml_path, ignored)) return write_as(image_path);
  // Two files cannot be replaced at once, so the YAML file names a copy while the image is.
  const std::filesystem::path copy = fmt::format("{}.{}.png", image_path.string(), getpid());
  write_as(copy);
  write_as(image_path);
  std::filesystem::remove(copy, ignored);
}

std::filesystem::path map_image_path(const std::filesystem::path& yaml_path) {
  return yaml_path.parent_path() / MapKeys(yaml_path).required("image").text();
}

}  // namespace cairn
