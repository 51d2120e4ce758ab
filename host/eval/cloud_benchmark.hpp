#pragma once

#include "engine/localizer.hpp"
#include "host/eval/statistics.hpp"

namespace cairn {

/// Times are in seconds, each from a scan in memory to its estimate.
struct CloudReport {
  std::string device;
  double start = 0;  ///< To prepare the map.
  std::size_t scans = 0;
  double points = 0;   ///< Of the median scan.
  Statistics tracked;  ///< Of the scans that came while it was tracking, if any did.
  Statistics search;   ///< Of some scans, each by itself with no prior.
  double peak_memory_mb = 0;
};

/// `next` gives a drive's scans, and then nothing. Throws InputError if it has none.
CloudReport benchmark_clouds(std::shared_ptr<const CloudMap> map, const std::function<std::optional<CloudScan>()>& next,
                             const LocalizerOptions& options);

}  // namespace cairn
