#include <fmt/core.h>

#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/carmen.hpp"
#include "host/io/json_lines.hpp"

namespace cairn::cli {
namespace {

std::string log_lines(Simulator::Tick tick, bool as_json) {
  if (as_json) return json_line(tick.odometry) + (tick.scan ? json_line(*tick.scan) : "");
  if (!tick.scan) return carmen_line(tick.odometry);
  tick.scan->T_odom_robot = tick.odometry.T_odom_robot;
  return carmen_line(*tick.scan);
}

}  // namespace

int run_simulate(const SimulateArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.map, engine.config}, {arguments.out, arguments.truth});
  SimulationOptions options = arguments.simulation;
  if (options.scan_rate > options.odometry_rate) throw InputError("--scan-rate must not exceed --odometry-rate");
  options.seed = engine.seed;
  options.lidar.mount = engine.options().lidar.mount;
  if (!arguments.start.empty()) options.start = Pose2{arguments.start[0], arguments.start[1], arguments.start[2]};
  const FloorPlan plan = load_map(arguments.map);
  Simulator simulator(plan, options);
  catch_interrupts();
  AtomicFile log(arguments.out);
  std::optional<AtomicFile> truth;
  if (!arguments.truth.empty()) truth.emplace(arguments.truth);

  bool kidnap_pending = arguments.kidnap_at > 0;
  double seconds = 0;
  while (simulator.distance() < arguments.distance) {
    if (interrupted()) return kInterruptedExit;
    if (kidnap_pending && simulator.distance() >= arguments.kidnap_at) {
      simulator.kidnap();
      kidnap_pending = false;
    }
    const Simulator::Tick tick = simulator.next();
    seconds = tick.odometry.time;
    if (truth) truth->write(tum_line(seconds, tick.T_map_robot));
    log.write(log_lines(tick, arguments.format == "jsonl"));
  }
  log.commit();
  if (truth) truth->commit();
  note(fmt::format("simulated {:.1f} m in {:.1f} s", simulator.distance(), seconds));
  return 0;
}

}  // namespace cairn::cli
