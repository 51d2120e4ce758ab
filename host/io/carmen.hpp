#pragma once

#include <optional>

#include "host/io/line_reader.hpp"
#include "host/io/record_source.hpp"
#include "host/io/text.hpp"

namespace cairn {

/// Streams the ODOM, FLASER and ROBOTLASER1 lines of a CARMEN log, in file order.
class CarmenReader : public RecordSource {
 public:
  /// `mount` applies where the log puts the laser at the robot's own pose.
  CarmenReader(const std::filesystem::path& path, const LidarMount& mount, Warn warn);

  /// Nothing at the end. A last line that was cut off is a warning; any other bad line throws InputError, as does a
  /// file with no record at all.
  std::optional<LogRecord> next() override;
  double progress() const override { return lines_.source().progress(); }
  std::string locate(std::string_view cause) const override { return lines_.locate(cause); }

  const LineReader& lines() const { return lines_; }

 private:
  std::optional<LogRecord> parse(const Words& words);
  Scan parse_flaser(const Words& words);
  Scan parse_robotlaser(const Words& words);
  void place(Scan& scan, const Words& words, std::size_t laser_pose_at);

  LineReader lines_;
  LidarMount mount_;
  Warn warn_;
  double flaser_max_range_ = std::numeric_limits<double>::infinity();
  std::optional<Pose2> first_laser_offset_;
  bool laser_offset_wanders_ = false;
  bool any_record_ = false;
  std::string last_scan_kind_;
  double last_scan_time_ = 0;
};

/// A line of a CARMEN log. A scan needs its `T_odom_robot`, and is written as ROBOTLASER1.
std::string carmen_line(const Odometry& odometry);
std::string carmen_line(const Scan& scan);

}  // namespace cairn
