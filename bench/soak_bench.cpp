// Drives the fused localizer through hours of faults, and prints what happened as JSON: soak_bench HOURS SEED
#include <fmt/core.h>
#include <unistd.h>

#include <fstream>
#include <utility>

#include "bench/program.hpp"
#include "host/eval/statistics.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/config_file.hpp"
#include "host/sim/warehouse_site.hpp"

namespace cairn {
namespace {

constexpr double kMeanSecondsBetweenFaults = 150;
/// A kidnap that has gone unnoticed for longer counts as a wrong pose, whichever sensors are working.
constexpr double kGraceSeconds = 1;

double resident_megabytes() {
  double size = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE)) / (1 << 20);
}

struct Faults {
  /// Perhaps starts one.
  void strike(double time, double seconds, Simulator& simulator, const Pose2& T_odom_robot) {
    std::uniform_real_distribution<double> any(0, 1);
    if (any(random) > seconds / kMeanSecondsBetweenFaults) return;
    const int kind = static_cast<int>(random() % counts.size());
    ++counts.at(kind);
    if (kind == 0) {
      simulator.kidnap();
      kidnapped_at = last_kidnap = time;
    }
    if (kind == 1) lidar_back = time + 1 + 59 * any(random);
    if (kind == 2) detector_back = time + 1 + 19 * any(random);
    if (kind == 3) clock_offset += (any(random) < 0.5 ? -1 : 1) * std::pow(10, 3.5 * any(random));
    if (kind == 4) T_reported_odom = T_odom_robot.inverse();
  }

  Random random;
  std::array<int, 5> counts{};
  double last_kidnap = 0, lidar_back = 0, detector_back = 0, clock_offset = 1e6;
  std::optional<double> kidnapped_at{};  ///< Until it is noticed.
  Pose2 T_reported_odom{};
};

LocalizerOptions site_options() {
  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / fmt::format("cairn-soak-{}.yaml", getpid());
  write_file(path, WarehouseSite::configuration());
  LocalizerOptions options = read_config(path);
  std::filesystem::remove(path);
  options.threads = 1;
  return options;
}

void soak(double hours, std::uint64_t seed) {
  const WarehouseSite site(seed);
  const LocalizerOptions options = site_options();
  const SimulationOptions robot = WarehouseSite::robot(seed);
  Localizer localizer(site.maps(options), options);
  Simulator simulator(site.today(), robot);
  Random random(seed + 1);
  Faults faults{Random(seed)};
  const double step = 1 / robot.odometry_rate;
  const auto ticks = static_cast<std::int64_t>(hours * 3600 / step);
  std::vector<double> notices{};
  double tracking = 0;
  double wrong_seconds = 0;
  double early_megabytes = 0;
  for (std::int64_t i = 0; i < ticks; ++i) {
    Simulator::Tick tick = simulator.next();
    const double time = tick.odometry.time;
    const double stamp = time + faults.clock_offset;
    localizer.add_odometry({stamp, faults.T_reported_odom * tick.odometry.T_odom_robot});
    if (tick.scan) tick.scan->time = stamp;
    if (tick.scan && time >= faults.lidar_back) localizer.add_scan(*tick.scan);
    if (tick.scan && time >= faults.detector_back)
      localizer.add_detections(site.detect(tick.T_map_robot, stamp, random));
    const Estimate estimate = localizer.estimate();
    const bool is_wrong =
        estimate.state == State::tracking && between(tick.T_map_robot, estimate.T_map_robot).length() > 1;
    tracking += static_cast<double>(estimate.state == State::tracking) / static_cast<double>(ticks);
    if (faults.kidnapped_at && !is_wrong) notices.push_back(time - *std::exchange(faults.kidnapped_at, std::nullopt));
    if (is_wrong && (!faults.kidnapped_at || time > *faults.kidnapped_at + kGraceSeconds)) {
      wrong_seconds += step;
      fmt::print(stderr,
                 "{:.1f} s: tracking at {:.1f} {:.1f}, not {:.1f} {:.1f}; last kidnap {:.1f} s, lidar back {:.1f} s, "
                 "detector back {:.1f} s\n",
                 time, estimate.T_map_robot.x, estimate.T_map_robot.y, tick.T_map_robot.x, tick.T_map_robot.y,
                 faults.last_kidnap, faults.lidar_back, faults.detector_back);
    }
    if (i == ticks / 12) early_megabytes = resident_megabytes();
    faults.strike(time, step, simulator, tick.odometry.T_odom_robot);
  }
  const Statistics notice = notices.empty() ? Statistics{} : statistics_of(notices);
  const auto [kidnaps, lidar_dropouts, detector_dropouts, clock_steps, resets] = faults.counts;
  fmt::print(
      R"({{"kilometres":{},"kidnaps":{},"dropouts":{},"clock_steps":{},"resets":{},"tracking":{},"wrong_seconds":{:.1f},)"
      R"("median_notice":{},"worst_notice":{},"early_mb":{},"late_mb":{}}})"
      "\n",
      simulator.distance() / 1000, kidnaps, lidar_dropouts + detector_dropouts, clock_steps, resets, tracking,
      wrong_seconds, notice.median, notice.max, early_megabytes, resident_megabytes());
}

}  // namespace
}  // namespace cairn

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 2, "HOURS SEED",
                                   [&] { cairn::soak(std::stod(argv[1]), std::stoul(argv[2])); });
}
