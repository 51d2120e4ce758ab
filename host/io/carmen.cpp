#include "host/io/carmen.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

/// Every line ends with ipc_timestamp, a host name and the logger's timestamp.
constexpr std::size_t kTrailerWords = 3;

void require_words(const Words& words, std::size_t count) {
  if (words.size() < count) {
    throw InputError(fmt::format("the {} line has {} fields and needs {}", words[0], words.size(), count));
  }
}

std::size_t count_at(const Words& words, std::size_t at, std::string_view what) {
  require_words(words, at + 1);
  const double count = finite_number(words[at], what);
  if (count < 0 || count > Scan::kMaxRanges || count != std::floor(count)) {
    throw InputError(fmt::format("{} is {}; it must be a whole number up to {}", what, count, Scan::kMaxRanges));
  }
  return static_cast<std::size_t>(count);
}

Pose2 pose_at(const Words& words, std::size_t at, const std::string& whose) {
  return {finite_number(words[at], whose + " x"), finite_number(words[at + 1], whose + " y"),
          finite_number(words[at + 2], whose + " theta")};
}

double time_of(const Words& words) { return finite_number(words[words.size() - kTrailerWords], "ipc_timestamp"); }

std::vector<float> ranges_at(const Words& words, std::size_t at, std::size_t count) {
  std::vector<float> ranges(count);
  for (std::size_t i = 0; i < count; ++i) {
    const std::optional<double> range = to_number(words[at + i]);
    if (!range) throw InputError(fmt::format("range {} is {}, which is not a number", i + 1, excerpt(words[at + i])));
    ranges[i] = static_cast<float>(*range);
  }
  return ranges;
}

/// FLASER does not state its "no return" value, which shows as a largest range that many beams share exactly.
double no_return_value(const std::vector<float>& ranges) {
  constexpr int kTellingRepeats = 5;
  float largest = 0;
  for (const float range : ranges) largest = std::isfinite(range) ? std::max(largest, range) : largest;
  const bool repeated = largest > 0 && std::count(ranges.begin(), ranges.end(), largest) >= kTellingRepeats;
  return repeated ? largest : std::numeric_limits<double>::infinity();
}

std::string pose_fields(const Pose2& pose) { return fmt::format("{:.6f} {:.6f} {:.6f}", pose.x, pose.y, pose.yaw); }

}  // namespace

CarmenReader::CarmenReader(const std::filesystem::path& path, const LidarMount& mount, Warn warn)
    : lines_(path), mount_(mount), warn_(std::move(warn)) {}

void CarmenReader::place(Scan& scan, const Words& words, std::size_t laser_pose_at) {
  scan.time = time_of(words);
  scan.T_odom_robot = pose_at(words, laser_pose_at + 3, "the odometry's");
  const Pose2 offset = between(*scan.T_odom_robot, pose_at(words, laser_pose_at, "the laser's"));
  if (!first_laser_offset_) first_laser_offset_ = offset;
  if (!laser_offset_wanders_ && !(is_near(offset, *first_laser_offset_, 0.05, 0.05) && offset.length() < 10)) {
    laser_offset_wanders_ = true;
    warn_(lines_.locate("the laser's pose is not fixed to the robot's, so the configured mount is used from here on"));
  }
  const bool stated = !laser_offset_wanders_ && !is_near(offset, {}, 1e-4, 1e-4);
  scan.mount = LidarMount{stated ? offset : mount_.T_robot_lidar, mount_.upside_down};
  scan.validate();
}

Scan CarmenReader::parse_flaser(const Words& words) {
  const std::size_t count = count_at(words, 1, "the number of ranges");
  const std::size_t expected = 2 + count + 6 + kTrailerWords;
  if (words.size() != expected) {
    throw InputError(fmt::format("a FLASER line of {} ranges has {} fields, not {}", count, expected, words.size()));
  }
  Scan scan;
  scan.ranges = ranges_at(words, 2, count);
  scan.angle_min = -M_PI_2;
  // 181 beams reach +90 degrees; 180 stop one step short of it.
  scan.angle_increment = M_PI / static_cast<double>(std::max<std::size_t>(count - count % 2, 1));
  scan.range_max = std::min(flaser_max_range_, no_return_value(scan.ranges));
  place(scan, words, 2 + count);
  return scan;
}

Scan CarmenReader::parse_robotlaser(const Words& words) {
  const std::size_t count = count_at(words, 8, "the number of ranges");
  const std::size_t poses_at = 10 + count + count_at(words, 9 + count, "the number of remissions");
  // After the poses come two velocities, two safety distances and, in later versions, a turn axis.
  require_words(words, poses_at + 6 + (lines_.line_is_cut() ? 5 : 4) + kTrailerWords);
  Scan scan;
  scan.ranges = ranges_at(words, 9, count);
  scan.angle_min = finite_number(words[2], "start_angle");
  scan.angle_increment = finite_number(words[4], "angular_resolution");
  scan.range_max = finite_number(words[5], "maximum_range");
  place(scan, words, poses_at);
  return scan;
}

std::optional<LogRecord> CarmenReader::parse(const Words& words) {
  const std::string kind = words.empty() ? "" : lower_case(words[0]);
  if (kind == "odom") {
    require_words(words, 7 + kTrailerWords);
    return Odometry{time_of(words), pose_at(words, 1, "the odometry's")};
  }
  if (kind == "param" && words.size() > 2 && lower_case(words[1]) == "robot_front_laser_max") {
    flaser_max_range_ = finite_number(words[2], "robot_front_laser_max");
  }
  if (kind != "flaser" && kind != "robotlaser1") return std::nullopt;
  Scan scan = kind == "flaser" ? parse_flaser(words) : parse_robotlaser(words);
  // CARMEN's logger can write each scan in both forms.
  if (kind != last_scan_kind_ && !last_scan_kind_.empty() && scan.time == last_scan_time_) return std::nullopt;
  last_scan_kind_ = kind;
  last_scan_time_ = scan.time;
  return scan;
}

std::optional<LogRecord> CarmenReader::next() {
  constexpr std::size_t kMaxBytesWithoutRecord = std::size_t{64} << 20;
  std::size_t skipped = 0;
  while (const auto line = lines_.next()) {
    try {
      const Words words = split_row(*line);
      if (std::optional<LogRecord> record = parse(words)) {
        any_record_ = true;
        return record;
      }
      if (lines_.line_is_cut() && any_record_ && words.size() == 1) throw InputError("it stops in the first word");
    } catch (const InputError& error) {
      if (!lines_.line_is_cut() || !any_record_) throw InputError(lines_.locate(error.what()));
      warn_(lines_.locate(fmt::format("the log is cut off in this line, which is left out ({})", error.what())));
      return std::nullopt;
    }
    skipped += line->size() + 16;
    if (skipped > kMaxBytesWithoutRecord)
      throw InputError(lines_.locate("no ODOM, FLASER or ROBOTLASER1 line in 64 MiB"));
  }
  if (!any_record_) {
    throw InputError(lines_.source().name() + (skipped == 0
                                                   ? ": the log is empty"
                                                   : ": no ODOM, FLASER or ROBOTLASER1 line; is this a CARMEN log?"));
  }
  if (lines_.source().cut_off()) warn_(lines_.locate("the gzip data is cut off after this line"));
  return std::nullopt;
}

std::string carmen_line(const Odometry& odometry) {
  return fmt::format("ODOM {0} 0 0 0 {1:.6f} cairn {1:.6f}\n", pose_fields(odometry.T_odom_robot), odometry.time);
}

std::string carmen_line(const Scan& scan) {
  const Pose2 robot = scan.T_odom_robot.value();
  const LidarMount mount = scan.mount.value_or(LidarMount{});
  const double sign = mount.upside_down ? -1 : 1;
  std::vector<float> ranges = scan.ranges;
  for (float& range : ranges) range = range < scan.range_max ? range : static_cast<float>(scan.range_max);
  return fmt::format(
      "ROBOTLASER1 0 {:.9f} {:.6f} {:.9f} {:.3f} 0.01 0 {} {:.3f} 0 {} {} 0 0 0 0 0 {:.6f} cairn {:.6f}\n",
      sign * scan.angle_min, std::abs(scan.angle_increment) * static_cast<double>(ranges.size() - 1),
      sign * scan.angle_increment, scan.range_max, ranges.size(), fmt::join(ranges, " "),
      pose_fields(robot * mount.T_robot_lidar), pose_fields(robot), scan.time, scan.time);
}

std::unique_ptr<RecordSource> open_log(const std::filesystem::path& path, const Warn& warn) {
  return std::make_unique<CarmenReader>(path, LidarMount{}, warn);
}

}  // namespace cairn
