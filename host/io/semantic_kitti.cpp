#include "host/io/semantic_kitti.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cstring>

#include "host/io/line_reader.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kPointBytes = 16;
constexpr std::size_t kLabelBytes = 4;

const char* class_named(std::uint32_t id) {
  static const std::map<std::uint32_t, const char*> kNames{{10, "car"},        {11, "bicycle"}, {13, "bus"},
                                                           {15, "motorcycle"}, {18, "truck"},   {20, "other-vehicle"},
                                                           {30, "person"}};
  const auto found = kNames.find(id);
  return found == kNames.end() ? nullptr : found->second;
}

/// From the line "Tr:", which takes the lidar's frame to the camera's: x right, y down, z forward.
Pose2 lidar_in_camera(const fs::path& calibration) {
  LineReader lines(calibration);
  while (const auto line = lines.next()) {
    const Words words = split_row(*line);
    if (words.size() != 13 || lower_case(words[0]) != "tr:") continue;
    const auto entry = [&](int i) { return to_number(words[i + 1]).value_or(NAN); };
    const Pose2 pose{entry(11), -entry(3), std::atan2(-entry(0), entry(8))};
    if (!pose.is_finite()) throw InputError(lines.locate("Tr must be 12 numbers"));
    return pose;
  }
  throw InputError(calibration.string() + ": there is no line of Tr: and 12 numbers");
}

}  // namespace

SemanticKitti::SemanticKitti(const fs::path& folder, const fs::path& trajectory) : folder_(folder) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder / "velodyne", ignored)) {
    const std::string stem = entry.path().stem().string();
    std::size_t number = 0;
    if (entry.path().extension() == ".bin" &&
        std::from_chars(stem.data(), stem.data() + stem.size(), number).ec == std::errc())
      scans_[number] = entry.path();
  }
  if (scans_.empty())
    throw InputError(folder.string() + ": there is no scan such as velodyne/000000.bin in this folder");
  if (fs::equivalent(trajectory, folder / "poses.txt", ignored) && fs::exists(folder / "calib.txt", ignored))
    T_robot_lidar_ = lidar_in_camera(folder / "calib.txt");
}

std::vector<PointGroup> SemanticKitti::read(std::size_t number) const {
  const fs::path& scan_path = scans_.at(number);
  const fs::path labels_path = folder_ / "labels" / scan_path.filename().replace_extension(".label");
  const std::string scan = read_raw_file(scan_path, kPointBytes * Detections::kMaxPoints);
  const std::string labels = read_raw_file(labels_path, kLabelBytes * Detections::kMaxPoints);
  if (scan.size() % kPointBytes != 0 || labels.size() * kPointBytes != scan.size() * kLabelBytes) {
    throw InputError(fmt::format("{} has {} bytes and {} has {}; a point takes 16 and its label 4", scan_path.string(),
                                 scan.size(), labels_path.string(), labels.size()));
  }
  std::map<std::uint32_t, PointGroup> by_label;
  for (std::size_t i = 0; i < labels.size() / kLabelBytes; ++i) {
    std::uint32_t label = 0;
    std::array<float, 2> point{};
    std::memcpy(&label, &labels[i * kLabelBytes], sizeof label);
    std::memcpy(point.data(), &scan[i * kPointBytes], sizeof point);
    const char* name = class_named(label & 0xFFFFU);
    if (name == nullptr || !(std::abs(point[0]) + std::abs(point[1]) < 1e4)) continue;
    PointGroup& group = by_label[label];
    if (group.points.empty()) group = {name, {}, label >> 16U != 0};
    group.points.push_back(T_robot_lidar_ * Point2{point[0], point[1]});
  }
  std::vector<PointGroup> groups;
  groups.reserve(by_label.size());
  for (auto& [label, group] : by_label) groups.push_back(std::move(group));
  return groups;
}

}  // namespace cairn
