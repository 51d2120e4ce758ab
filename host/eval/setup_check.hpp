#pragma once

#include <functional>

#include "engine/localizer.hpp"
#include "host/io/record_source.hpp"
#include "host/report/thinned_series.hpp"

namespace cairn {

/// What a recorded drive shows of a robot's set-up and of its map.
struct SetupCheck {
  struct Pose {
    double seconds;  ///< Since the start.
    Estimate estimate;
  };
  struct Snapshot {
    double seconds;
    OdometryDiagnosis odometry;
    LidarDiagnosis lidar;  ///< The first.
  };
  /// The longest time between two of a sensor's stamps, since the point before.
  struct Interval {
    double seconds, longest;
  };

  Diagnosis diagnosis;
  double seconds = 0;
  double map_factor = 1;  ///< That the map's resolution had to be multiplied by before the robot was found.
  // For charts.
  ThinnedSeries<Pose> poses{1500};
  ThinnedSeries<Snapshot> snapshots{150};
  ThinnedSeries<Interval> odometry_intervals{1000}, scan_intervals{1000};
};

/// Replays the drive that `open` gives, and again with each lidar's mount, delay and sweep mended, since a wrong one
/// hides the other faults. If the map does not fit, it tries that at other scales. It stops early when `is_stopped`.
SetupCheck check_setup(const FloorPlan& plan, const std::function<std::unique_ptr<RecordSource>()>& open,
                       const LocalizerOptions& options, const Prior& prior, const std::function<bool()>& is_stopped);

/// The options with the settings that the findings advise.
LocalizerOptions mended(LocalizerOptions options, const std::vector<Finding>& findings);

}  // namespace cairn
