// What the commands that read a recorded drive share.
#pragma once

#include "host/bag/bag_sources.hpp"
#include "host/cli/common.hpp"
#include "host/io/recording.hpp"

namespace cairn::cli {

/// Their flags. Each command offers those that it has a use for.
struct DriveFlags {
  Recording::Files files;
  std::vector<std::string> bags;
  std::string clouds;  ///< A folder. `files` then has its stamps and its odometry.
  BagChoices bag;
  std::vector<double> heights;
  bool detect = false;
  CameraFlags camera;

  bool has_scans() const { return !bags.empty() || !files.log.empty() || !clouds.empty(); }
  bool has_detection_file() const { return !files.detections.empty() || !files.points.empty(); }
  /// Throws InputError unless it can have clouds, for a point map.
  void require_clouds() const;
  /// What messages call it.
  std::string name() const {
    if (!bags.empty()) return bags.front();
    return !clouds.empty() ? clouds : files.log.empty() ? files.odometry : files.log;
  }
  /// All the files that it reads, and those others.
  std::vector<std::string> inputs(std::vector<std::string> others) const;
};

/// A CARMEN log, a bag, a folder of clouds or a trajectory. It can be read more than once.
class Drive {
 public:
  /// Surveys a bag, and throws InputError for what that lacks or leaves ambiguous.
  Drive(DriveFlags flags, LocalizerOptions options);

  const DriveFlags& flags() const { return flags_; }
  const LocalizerOptions& options() const { return options_; }
  /// These three are of a bag.
  const BagSurvey& survey() const { return survey_.value(); }
  const BagSources& sources() const { return sources_.value(); }
  const BagChoices& choices() const { return flags_.bag; }
  bool is_bag() const { return survey_.has_value(); }

  /// Says on standard error what it takes from a bag.
  void announce() const;
  /// Throws InputError for a bag without any, saying what it is `needed_for`.
  void require_odometry(const std::string& needed_for) const;
  bool has_own_map() const;
  /// The one in the file, or with no `path` the bag's own.
  FloorPlan floor_plan(const std::string& path) const;

  /// The scans and odometry of a log or a bag. Only the first reading warns.
  std::unique_ptr<RecordSource> records(const TimeWindow& window);
  std::unique_ptr<RecordSource> records() { return records(flags_.files.window); }
  /// With `objects`, its detections come from a file, or else from the bag, or else from the built-in detector.
  Recording recording(bool objects);

 private:
  DriveFlags flags_;
  LocalizerOptions options_;
  std::optional<BagSurvey> survey_;
  std::optional<BagSources> sources_;
  Warn warn_ = warn;
};

}  // namespace cairn::cli
