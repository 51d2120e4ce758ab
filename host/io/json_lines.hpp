// The messages of `cairn stream`. docs/formats.md lists their fields.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <variant>

#include "engine/cloud_scan.hpp"
#include "engine/estimate.hpp"
#include "engine/measurements.hpp"
#include "engine/object_map.hpp"
#include "engine/prior.hpp"

namespace cairn {

struct MapChange {
  std::filesystem::path path;
  bool of_objects;
};

struct CloudInFile {
  std::filesystem::path path;
  CloudScan cloud;  ///< All but its points.
};

using StreamMessage = std::variant<Odometry, Scan, Detections, Prior, MapChange, PositionFix, ImuSample, CloudInFile>;

/// Throws InputError with the cause.
StreamMessage parse_message(std::string_view line);

std::string json_line(const Odometry& odometry);
std::string json_line(const Scan& scan);
std::string json_line(const Estimate& estimate);

}  // namespace cairn
