#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "host/cli/commands.hpp"
#include "host/eval/board_benchmark.hpp"
#include "host/sim/buildings.hpp"

namespace cairn::cli {

int run_bench(const BenchArguments& arguments, const EngineFlags& engine) {
  const LocalizerOptions options = engine.options();
  const FloorPlan plan = arguments.map.empty() ? office_building() : load_map(arguments.map);
  const BoardReport report = benchmark_board(plan, options, engine.seed, arguments.seconds);
  const int threads = options.threads > 0 ? options.threads : default_thread_count();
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
