#include "host/io/rgbd_folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "host/io/frame_image.hpp"
#include "host/io/number_rows.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using Stamped = std::map<double, fs::path>;

constexpr std::size_t kMaxFrames = 2'000'000;

/// In any letter case. Empty if there is none.
fs::path entry_named(const fs::path& folder, std::string_view name) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    if (lower_case(entry.path().filename().string()) == name) return entry.path();
  }
  return {};
}

void for_each_frame(const fs::path& path, std::size_t columns, const char* expected,
                    const std::function<void(const Words&)>& take) {
  for_each_row(path, kMaxFrames, fmt::format("a recording is limited to {} frames", kMaxFrames),
               [&](const Words& words) {
                 if (words.size() < columns) throw InputError(fmt::format("expected {}", expected));
                 take(words);
               });
}

Stamped read_list(const fs::path& folder, std::string_view name) {
  Stamped files;
  const fs::path list = entry_named(folder, name);
  if (list.empty()) return files;
  for_each_frame(list, 2, "a time and a file", [&](const Words& words) {
    std::string file(words[1].data(), words.back().data() + words.back().size());  // It may have blanks.
    std::replace(file.begin(), file.end(), '\\', '/');
    files[finite_number(words[0], "the time")] = folder / file;
  });
  return files;
}

fs::path at_moment(const Stamped& files, double time) {
  fs::path nearest;
  double gap = kSameShotSeconds;
  for (auto file = files.lower_bound(time - kSameShotSeconds);
       file != files.end() && file->first <= time + kSameShotSeconds; ++file) {
    if (std::abs(file->first - time) <= gap) nearest = file->second;
    gap = std::min(gap, std::abs(file->first - time));
  }
  return nearest;
}

}  // namespace

RgbdFolder::RgbdFolder(const fs::path& folder, double units_per_metre) : units_per_metre_(units_per_metre) {
  const bool is_tum = !entry_named(folder, "depth.txt").empty();
  if (is_tum) {
    list_tum(folder);
  } else {
    list_torwic(folder);
  }
  if (units_per_metre_ == 0) units_per_metre_ = is_tum ? 5000 : 1000;
  if (frames_.empty())
    throw InputError(folder.string() +
                     ": there is no frame; expected a depth.txt as in TUM RGB-D, or depth/0000.png as in TorWIC");
}

void RgbdFolder::list_tum(const fs::path& folder) {
  const Stamped colours = read_list(folder, "rgb.txt");
  const Stamped labels = read_list(folder, "labels.txt");
  const Stamped instances = read_list(folder, "instances.txt");
  has_labels_ = !labels.empty();
  has_instances_ = !instances.empty();
  for (const auto& [time, depth] : read_list(folder, "depth.txt"))
    frames_.push_back({time, depth, at_moment(colours, time), at_moment(labels, time), at_moment(instances, time)});
}

void RgbdFolder::list_torwic(const fs::path& folder) {
  std::map<double, double> times;
  if (const fs::path poses = entry_named(folder, "poses.txt"); !poses.empty()) {
    for_each_frame(poses, 3, "id, seconds and nanoseconds", [&](const Words& words) {
      times[finite_number(words[0], "the id")] =
          finite_number(words[1], "the seconds") + 1e-9 * finite_number(words[2], "the nanoseconds");
    });
  }
  Stamped depths;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(entry_named(folder, "depth"), ignored)) {
    const double number = to_number(entry.path().stem().string()).value_or(NAN);
    if (std::isfinite(number) && lower_case(entry.path().extension().string()) == ".png") depths[number] = entry.path();
  }
  const fs::path colours = entry_named(folder, "rgb");
  const fs::path labels = entry_named(folder, "segmentation");
  has_labels_ = !labels.empty();
  for (const auto& [number, depth] : depths) {
    if (!times.empty() && times.count(number) == 0)
      throw InputError(fmt::format("{}: poses.txt has no time for this frame", depth.string()));
    const auto beside = [&, &depth = depth](const fs::path& other) {
      return other.empty() ? other : other / depth.filename();
    };
    frames_.push_back({times.empty() ? number / 10 : times[number], depth, beside(colours), beside(labels), {}});
  }
}

std::optional<RgbdFrame> RgbdFolder::read(std::size_t frame, const Warn& warn) const {
  const Files& files = frames_[frame];
  Raster<std::uint16_t> depth;
  Raster<std::uint16_t> labels;
  Raster<std::uint16_t> instances;
  Raster<std::uint8_t> grey;
  try {
    if ((has_labels_ && files.labels.empty()) || (has_instances_ && files.instances.empty()))
      throw InputError(files.depth.string() + ": no mask is listed for its time");
    depth = read_numbers(files.depth);
    if (has_labels_) labels = read_numbers(files.labels);
    if (has_instances_) instances = read_numbers(files.instances);
  } catch (const InputError& error) {
    warn(std::string(error.what()) + "; the frame is skipped");
    return std::nullopt;
  }
  try {
    if (!files.colour.empty()) grey = read_grey(files.colour);
  } catch (const InputError& error) {
    warn(std::string(error.what()) + "; the colour image is skipped");
  }
  if (depth.bits != 16)
    throw InputError(
        fmt::format("{}: a depth image has 16 bits a pixel, and this has {}", files.depth.string(), depth.bits));
  const auto check_size = [&](const auto& image, const fs::path& path) {
    if (image.values.empty() || (image.width == depth.width && image.height == depth.height)) return;
    throw InputError(fmt::format("the image sizes differ: {} is {} x {}, and {} is {} x {}", path.string(), image.width,
                                 image.height, files.depth.string(), depth.width, depth.height));
  };
  check_size(grey, files.colour);
  check_size(labels, files.labels);
  check_size(instances, files.instances);
  return RgbdFrame{files.time,
                   {depth.width, depth.height, std::move(depth.values), static_cast<float>(units_per_metre_)},
                   std::move(grey.values),
                   std::move(labels.values),
                   std::move(instances.values),
                   std::nullopt,
                   std::nullopt};
}

}  // namespace cairn
