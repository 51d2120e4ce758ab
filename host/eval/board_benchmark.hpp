#pragma once

#include "engine/localizer.hpp"
#include "host/eval/statistics.hpp"

namespace cairn {

/// The unit of speed: the seconds that these threads take to copy a 500 x 500 x 128 float tensor, as a median.
double copy_seconds(int threads);

/// Times are in seconds, measured on a seeded, simulated drive.
struct BoardReport {
  std::string device;
  double cell_size = 0;
  double start = 0;
  double copy = 0;
  double uniform_step = 0;     ///< The tensor alone, moved one cell from a uniform belief.
  double searching_step = 0;   ///< All that a blind localizer does for each cell of its first 8 m, from no pose.
  double localized_step = 0;   ///< All that a blind localizer does for each cell of motion.
  double first_scan = 0;       ///< From a uniform belief to an estimate.
  double tracking_update = 0;  ///< A cell of motion and a scan update, with the kidnap watch and the refinement.
  Statistics latency;          ///< From when odometry is due, at 300 Hz, to its answer, while global searches run.
  std::int64_t dropped_scans = 0;
  double peak_memory_mb = 0;  ///< Of the process, without the copy's buffers.
};

/// `seconds` is how long latency is measured for.
BoardReport benchmark_board(const FloorPlan& plan, const LocalizerOptions& options, std::uint64_t seed, double seconds);

}  // namespace cairn
