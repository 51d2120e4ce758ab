#include "host/eval/cloud_benchmark.hpp"

#include "host/eval/peak_memory.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/report/thinned_series.hpp"

namespace cairn {

CloudReport benchmark_clouds(std::shared_ptr<const CloudMap> map, const std::function<std::optional<CloudScan>()>& next,
                             const LocalizerOptions& options) {
  Maps maps;
  maps.cloud = std::move(map);
  CloudReport report;
  const Stopwatch starting;
  Localizer localizer(maps, options);
  report.start = starting.seconds();
  report.device = localizer.device_description();
  const auto seconds_for = [&](CloudScan cloud) {
    const Stopwatch stopwatch;
    localizer.add_cloud(std::move(cloud));
    localizer.estimate();
    return stopwatch.seconds();
  };
  ThinnedSeries<CloudScan> kept(12);
  std::vector<double> sizes;
  std::vector<double> tracked;
  while (std::optional<CloudScan> cloud = next()) {
    kept.offer([&] { return *cloud; });
    sizes.push_back(static_cast<double>(cloud->points.size()));
    const bool was_tracking = localizer.estimate().state == State::tracking;
    const double seconds = seconds_for(std::move(*cloud));
    if (was_tracking) tracked.push_back(seconds);
  }
  if (sizes.empty()) throw InputError("there are no scans to measure with");
  std::vector<double> searches;
  for (const CloudScan& cloud : kept.items()) {
    localizer.relocalize();
    searches.push_back(seconds_for(cloud));
  }
  report.scans = sizes.size();
  report.points = statistics_of(sizes).median;
  if (!tracked.empty()) report.tracked = statistics_of(tracked);
  report.search = statistics_of(searches);
  report.peak_memory_mb = peak_megabytes();
  return report;
}

}  // namespace cairn
