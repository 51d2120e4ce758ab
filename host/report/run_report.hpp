#pragma once

#include "engine/localizer.hpp"
#include "engine/sensing/beams.hpp"
#include "host/io/trajectory_file.hpp"
#include "host/report/thinned_series.hpp"

namespace cairn {

/// A run as one self-contained HTML page, whose size does not grow with the run.
class RunReport {
 public:
  /// `reference` may be empty, and `reference_name` says what it is.
  RunReport(const std::string& title, const Maps& maps, std::vector<TumPose> reference,
            const std::string& reference_name);

  /// After each record. `scan` is that record if it was one, and `seconds` what the localizer took for it.
  void add(Localizer& localizer, const Estimate& estimate, const Scan* scan, double seconds);
  /// Something to mark on the time line, at the latest record.
  void mark(const std::string& text);

  std::string finish(Localizer& localizer) const;

 private:
  void measure_error(const Estimate& estimate);
  std::string frame(Localizer& localizer) const;

  std::string fixed_;  ///< JSON members.
  Point2 centre_;      ///< Subtracted from positions, which keeps large coordinates short.
  std::vector<TumPose> reference_;
  bool is_3d_;

  std::optional<Estimate> latest_;
  Beams beams_;  ///< Of the latest scan, in the map frame as then estimated.
  double scan_time_ = -HUGE_VAL;
  double start_ = 0,
         elapsed_ = 0;  ///< The first stamp, and the seconds since, in which a step back counts for nothing.
  double slowest_ = 0;  ///< Since the last sample.
  double busy_ = 0, worst_ = 0;
  std::int64_t count_ = 0, tracking_ = 0;

  // Each item is JSON.
  ThinnedSeries<std::string> frames_{400}, samples_{4000}, errors_{4000}, attitudes_{4000};
  std::vector<std::string> changes_, marks_;
};

}  // namespace cairn
