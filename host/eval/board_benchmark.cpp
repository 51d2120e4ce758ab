#include "host/eval/board_benchmark.hpp"

#include <cstring>
#include <thread>

#include "engine/sources/floor/belief_filter.hpp"
#include "host/eval/peak_memory.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/scheduler/scheduler.hpp"
#include "host/sim/simulator.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {
namespace {

using Drive = std::vector<Simulator::Tick>;
constexpr double kOdometryRate = 300;

Drive simulate(const FloorPlan& plan, const SimulationOptions& options, double metres, double seconds) {
  Simulator simulator(plan, options);
  Drive drive{simulator.next()};
  while (simulator.distance() < metres || drive.back().odometry.time < seconds) drive.push_back(simulator.next());
  return drive;
}

double time_uniform_step(const FloorPlan& plan, const LocalizerOptions& options) {
  kernels::Stream stream(choose_device(options.device).device, options.threads);
  BeliefFilter filter(stream, coarsen(plan, DistanceField(plan, stream.threads()), options.belief), options);
  std::vector<double> times;
  for (int i = 0; i < 21; ++i) {
    filter.reset({}, {}, {});
    stream.synchronize();
    const Stopwatch stopwatch;
    filter.follow({1.001 * filter.cell_size(), 0, 0.01});
    stream.synchronize();
    times.push_back(stopwatch.seconds());
  }
  return statistics_of(times).median;
}

/// Each call carries on the odometry path that the localizer has seen, wherever the drive starts.
class Player {
 public:
  explicit Player(Localizer& localizer) : localizer_(localizer) {}

  /// Returns the metres driven.
  double play(Drive::const_iterator first, Drive::const_iterator last, bool with_scans) {
    double metres = 0;
    for (auto tick = first; tick != last; ++tick) {
      const Pose2 motion =
          between((tick == first ? tick : tick - 1)->odometry.T_odom_robot, tick->odometry.T_odom_robot);
      metres += motion.length();
      odometry_ = {odometry_.time + 0.1, odometry_.T_odom_robot * motion};
      localizer_.add_odometry(odometry_);
      if (!with_scans || !tick->scan) continue;
      Scan scan = *tick->scan;
      scan.time = odometry_.time;
      localizer_.add_scan(scan);
    }
    return metres;
  }

 private:
  Localizer& localizer_;
  Odometry odometry_;
};

void time_localizer(const FloorPlan& plan, LocalizerOptions options, SimulationOptions simulation,
                    BoardReport& report) {
  options.scan.update_distance = 0.01;  // Every scan, one for each cell of motion, then updates the tensor.
  const Stopwatch starting;
  Localizer localizer(plan, options);
  report.start = starting.seconds();
  report.device = localizer.device_description();
  report.cell_size = localizer.statistics().cell_size;

  simulation.odometry_rate = simulation.scan_rate = simulation.speed / (1.05 * report.cell_size);
  const Drive drive = simulate(plan, simulation, 100, 0);
  const auto settled = drive.begin() + static_cast<std::ptrdiff_t>(drive.size() / 5);
  Player player(localizer);
  const auto seconds_per_cell = [&](bool with_scans) {
    localizer.relocalize(Prior::around(drive.front().T_map_robot));
    player.play(drive.begin(), settled + 1, with_scans);
    const Stopwatch stopwatch;
    const double cells = player.play(settled, drive.end(), with_scans) / report.cell_size;
    return stopwatch.seconds() / cells;
  };
  report.localized_step = seconds_per_cell(false);
  localizer.relocalize();
  const Stopwatch searching;
  const double metres =
      player.play(drive.begin(), drive.begin() + static_cast<std::ptrdiff_t>(drive.size() * 8 / 100 + 2), false);
  report.searching_step = searching.seconds() * report.cell_size / metres;
  report.tracking_update = seconds_per_cell(true);

  std::vector<double> times;
  for (std::size_t i = 0; i < 9; ++i) {
    localizer.relocalize();
    const auto tick = drive.begin() + static_cast<std::ptrdiff_t>(i * drive.size() / 9);
    const Stopwatch stopwatch;
    player.play(tick, tick + 1, true);
    times.push_back(stopwatch.seconds());
  }
  report.first_scan = statistics_of(times).median;
}

void time_latency(const FloorPlan& plan, const LocalizerOptions& options, SimulationOptions simulation, double seconds,
                  BoardReport& report) {
  simulation.odometry_rate = kOdometryRate;
  simulation.scan_rate = 10;
  const Drive drive = simulate(plan, simulation, 0, seconds);
  Scheduler scheduler(Localizer(plan, options), [](const std::string& cause) { throw InputError(cause); });
  std::vector<double> latencies;
  const auto start = std::chrono::steady_clock::now();
  for (const Simulator::Tick& tick : drive) {
    const auto due = start + std::chrono::duration<double>(tick.odometry.time);
    std::this_thread::sleep_until(due);
    scheduler.add_odometry(tick.odometry);
    latencies.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - due).count());
    if (!tick.scan) continue;
    scheduler.relocalize({});
    scheduler.add_scan(*tick.scan);
  }
  report.latency = statistics_of(latencies);
  report.dropped_scans = scheduler.counts().dropped_scans;
}

}  // namespace

double copy_seconds(int threads) {
  const kernels::Stream stream(Device::cpu, threads);
  kernels::Buffer<float> from(Device::cpu, std::size_t{500} * 500 * 128);
  kernels::Buffer<float> to(Device::cpu, from.size());
  from.zero(stream);
  to.zero(stream);
  const std::size_t share = from.size() / stream.threads();
  std::vector<double> times;
  for (int i = 0; i < 21; ++i) {
    const Stopwatch stopwatch;
    kernels::cpu::parallel_for(stream, stream.threads(), 1, [&](int part) {
      std::memcpy(to.data() + part * share, from.data() + part * share, share * sizeof(float));
    });
    times.push_back(stopwatch.seconds());
  }
  return statistics_of(times).median;
}

BoardReport benchmark_board(const FloorPlan& plan, const LocalizerOptions& options, std::uint64_t seed,
                            double seconds) {
  SimulationOptions simulation;
  simulation.seed = seed;
  BoardReport report;
  time_localizer(plan, options, simulation, report);
  time_latency(plan, for_realtime(options), simulation, seconds, report);
  report.uniform_step = time_uniform_step(plan, options);
  report.peak_memory_mb = peak_megabytes();
  report.copy = copy_seconds(options.threads);
  return report;
}

}  // namespace cairn
