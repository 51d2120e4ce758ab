#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "engine/measurements.hpp"
#include "host/io/warn.hpp"

namespace cairn {

using LogRecord = std::variant<Odometry, Scan>;

/// A recorded drive's scans and odometry, one at a time.
class RecordSource {
 public:
  virtual ~RecordSource() = default;

  /// Nothing at the end.
  virtual std::optional<LogRecord> next() = 0;
  /// The share read so far, or 0 when that is unknown.
  virtual double progress() const = 0;
  /// "FILE:LINE: cause" or the like, for the latest record.
  virtual std::string locate(std::string_view cause) const = 0;
};

/// A CARMEN log.
std::unique_ptr<RecordSource> open_log(const std::filesystem::path& path, const Warn& warn);
/// An MCAP, ROS 2 SQLite or ROS 1 bag. Topics that are not given are found by their type.
std::unique_ptr<RecordSource> open_bag(const std::filesystem::path& path, const Warn& warn,
                                       const std::vector<std::string>& scan_topics = {},
                                       const std::string& odometry_topic = {});

}  // namespace cairn
