// Repeats Tables I and II of the belief-tensor paper in simulation on one map, and prints a JSON object.
#include <fmt/format.h>

#include "bench/program.hpp"
#include "host/eval/map_difficulty.hpp"
#include "host/eval/statistics.hpp"
#include "host/io/map_file.hpp"
#include "host/sim/simulator.hpp"

namespace cairn::bench {
namespace {

Pose2 error_after(const Simulator::Tick& tick, Localizer& localizer) {
  localizer.add_odometry(tick.odometry);
  if (tick.scan) localizer.add_scan(*tick.scan);
  return between(tick.T_map_robot, localizer.estimate().T_map_robot);
}

/// Metres driven before the error stays under 10 cm for a minute; infinite if it never does in 500 m.
double metres_to_localize(const FloorPlan& plan, const SimulationOptions& options) {
  Simulator simulator(plan, options);
  Localizer localizer(plan);
  double good_since = 0;
  double metres = 0;
  while (simulator.distance() < 500) {
    const Simulator::Tick tick = simulator.next();
    if (error_after(tick, localizer).length() >= 0.1) {
      good_since = tick.odometry.time;
      metres = simulator.distance();
    }
    if (tick.odometry.time - good_since > 60) return metres;
  }
  return HUGE_VAL;
}

/// Mean metres and degrees over minutes 0 to 1, 1 to 5 and 5 to 30.
std::vector<double> long_term_errors(const FloorPlan& plan, const SimulationOptions& options) {
  Simulator simulator(plan, options);
  Localizer localizer(plan);
  std::vector<double> means;
  double time = 0;
  for (const double minutes : {1, 5, 30}) {
    std::vector<double> metres;
    std::vector<double> degrees;
    while (time < 60 * minutes) {
      const Simulator::Tick tick = simulator.next();
      const Pose2 error = error_after(tick, localizer);
      metres.push_back(error.length());
      degrees.push_back(to_degrees(std::abs(error.yaw)));
      time = tick.odometry.time;
    }
    means.insert(means.end(), {statistics_of(metres).mean, statistics_of(degrees).mean});
  }
  return means;
}

void print_tables(const FloorPlan& plan, int starts) {
  const Difficulty difficulty = measure_difficulty(plan, {}, {}, [](double) {});
  std::vector<Pose2> ambiguous;
  for (const auto& [pose, confused] : difficulty.places) {
    if (confused) ambiguous.push_back(pose);
  }
  SimulationOptions options;
  options.lidar = DifficultyOptions{}.lidar;
  std::vector<double> distances;
  for (int i = 0; i < starts; ++i) {
    SimulationOptions run = options;
    run.seed = i + 1;
    if (i % 2 == 1 && !ambiguous.empty()) run.start = ambiguous[i / 2 % ambiguous.size()];  // Half, as in the paper.
    const double metres = metres_to_localize(plan, run);
    if (std::isfinite(metres)) distances.push_back(metres);
  }
  const Statistics found = statistics_of(distances);
  const std::vector<double> with_lidar = long_term_errors(plan, options);
  options.scan_rate = 0;
  fmt::print(R"({{"difficulty":{},"found":{},"metres":[{},{},{}],"lidar":[{}],"blind":[{}]}})", difficulty.share(),
             found.count, found.min, found.median, found.max, fmt::join(with_lidar, ","),
             fmt::join(long_term_errors(plan, options), ","));
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 2, "MAP.yaml STARTS", [&] {
    cairn::bench::print_tables(cairn::read_map(argv[1], [](const std::string&) {}), std::stoi(argv[2]));
  });
}
