#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "host/cli/commands.hpp"
#include "host/eval/board_benchmark.hpp"
#include "host/eval/cloud_benchmark.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/sim/buildings.hpp"
#include "host/sim/storey_site.hpp"

namespace cairn::cli {
namespace {

CloudReport measure_generated_site(const LocalizerOptions& options, std::uint64_t seed) {
  constexpr int kScans = 300;
  constexpr SpinningLidar kLidar{64, 2048, -0.43, 0.2, 100, 0.02, 0.1};
  StoreySite site(seed, 1);
  int count = 0;
  const auto next = [&] {
    return count < kScans ? std::optional(site.sweep(kLidar, kLidar.seconds * count++)) : std::nullopt;
  };
  return benchmark_clouds(std::make_shared<const CloudMap>(StoreySite(seed, 0).map(0.2)), next, options);
}

CloudReport measure_recorded_site(const BenchArguments& arguments, const LocalizerOptions& options) {
  const std::unique_ptr<RecordSource> records = open_clouds(arguments.clouds, arguments.times, {}, warn);
  const auto next = [&] {
    const std::optional<LogRecord> record = records->next();
    return record ? std::optional(*std::get<Scan>(*record).cloud) : std::nullopt;
  };
  return benchmark_clouds(read_cloud_map(arguments.cloud_map), next, options);
}

void print(const CloudReport& report, int threads, bool as_json) {
  const std::array rows{std::tuple("tracked_ms", "a tracked scan", report.tracked),
                        std::tuple("search_ms", "a search from one scan", report.search)};
  if (as_json) {
    nlohmann::ordered_json json{{"version", 1},
                                {"device", report.device},
                                {"threads", threads},
                                {"start_s", report.start},
                                {"scans", report.scans},
                                {"points", report.points},
                                {"peak_memory_mb", report.peak_memory_mb}};
    for (const auto& [key, label, times] : rows)
      json[key] = {{"count", times.count},
                   {"mean", 1e3 * times.mean},
                   {"p50", 1e3 * times.median},
                   {"p99", 1e3 * times.p99},
                   {"max", 1e3 * times.max}};
    return fmt::print("{}\n", json.dump());
  }
  fmt::print("device: {}\n{} threads; {} scans of {:.0f} points\n\n{:<24}{:>7}{:>11}{:>10}{:>10}\n", report.device,
             threads, report.scans, report.points, "", "count", "median ms", "p99", "max");
  for (const auto& [key, label, times] : rows)
    fmt::print("{:<24}{:>7}{:>11.2f}{:>10.2f}{:>10.2f}\n", label, times.count, 1e3 * times.median, 1e3 * times.p99,
               1e3 * times.max);
  fmt::print("\nstart: {:.2f} s\npeak host memory: {:.0f} MB\n", report.start, report.peak_memory_mb);
}

}  // namespace

int run_bench(const BenchArguments& arguments, const EngineFlags& engine) {
  const LocalizerOptions options = engine.options();
  const int threads = options.threads > 0 ? options.threads : default_thread_count();
  if (arguments.site || !arguments.cloud_map.empty()) {
    print(arguments.site ? measure_generated_site(options, engine.seed) : measure_recorded_site(arguments, options),
          threads, arguments.json);
    return 0;
  }
  const FloorPlan plan = arguments.map.empty() ? office_building() : load_map(arguments.map);
  const BoardReport report = benchmark_board(plan, options, engine.seed, arguments.seconds);
  struct Row {
    const char *key, *label;
    double seconds;
  };
  const std::array<Row, 5> rows{{{"uniform_step", "motion step, uniform belief", report.uniform_step},
                                 {"searching_step", "motion step, searching", report.searching_step},
                                 {"localized_step", "motion step, localized", report.localized_step},
                                 {"tracking_update", "step and scan update, localized", report.tracking_update},
                                 {"first_scan", "first scan, over the whole map", report.first_scan}}};
  if (arguments.json) {
    nlohmann::ordered_json json{
        {"version", 1},
        {"device", report.device},
        {"threads", threads},
        {"cell_size", report.cell_size},
        {"headings", options.belief.headings},
        {"start_s", report.start},
        {"copy_ms", 1e3 * report.copy},
        {"peak_memory_mb", report.peak_memory_mb},
        {"dropped_scans", report.dropped_scans},
        {"latency_ms",
         {{"p50", 1e3 * report.latency.median}, {"p99", 1e3 * report.latency.p99}, {"max", 1e3 * report.latency.max}}}};
    for (const Row& row : rows) {
      json[row.key] = {
          {"ms", 1e3 * row.seconds}, {"per_second", 1 / row.seconds}, {"copies", row.seconds / report.copy}};
    }
    fmt::print("{}\n", json.dump());
    return 0;
  }
  fmt::print("device: {}\n{} threads, {:.2f} m cells, {} headings; one copy takes {:.2f} ms\n\n", report.device,
             threads, report.cell_size, options.belief.headings, 1e3 * report.copy);
  fmt::print("{:<34}{:>10}{:>12}{:>9}\n", "", "ms", "per second", "copies");
  for (const Row& row : rows) {
    fmt::print("{:<34}{:>10.3f}{:>12.0f}{:>9.3f}\n", row.label, 1e3 * row.seconds, 1 / row.seconds,
               row.seconds / report.copy);
  }
  fmt::print(
      "\nlatency at 300 Hz during global searches: p50 {:.3f} ms, p99 {:.3f} ms, max {:.3f} ms; {} scans dropped\n",
      1e3 * report.latency.median, 1e3 * report.latency.p99, 1e3 * report.latency.max, report.dropped_scans);
  fmt::print("start: {:.2f} s\npeak host memory: {:.0f} MB\n", report.start, report.peak_memory_mb);
  return 0;
}

}  // namespace cairn::cli
