// Simulated drives for the tests of the whole localizer.
#pragma once

#include <functional>

#include "engine/localizer.hpp"
#include "host/eval/statistics.hpp"
#include "host/sim/buildings.hpp"
#include "host/sim/simulator.hpp"

namespace cairn::testing {

/// A small hall in which every place looks different.
inline FloorPlan distinct_hall() {
  FloorPlan plan = blank_plan(16, 12);
  add_room(plan, {1, 1}, {15, 11});
  for (const auto& [min, max] : {std::pair<Point2, Point2>{{1, 8}, {4.5, 11}},
                                 {{6, 1}, {6.1, 5}},
                                 {{9, 6}, {11, 7.2}},
                                 {{12.5, 2.5}, {13, 3}},
                                 {{3, 4}, {3.4, 5.5}},
                                 {{13.8, 9}, {15, 9.1}}}) {
    fill_box(plan, min, max, FloorPlan::kOccupied);
  }
  return plan;
}

inline LocalizerOptions test_options() {
  LocalizerOptions options;
  options.device = DeviceRequest::cpu;
  options.threads = 1;  // Tests run side by side.
  return options;
}

/// How a stretch of a drive went.
struct Outcome {
  Statistics metres, degrees;  ///< Errors.
  double tracking = 0;         ///< The share of poses.
  double worst_while_tracking = 0;
  Estimate last;
  Pose2 last_truth;
};

/// Changes a tick before the localizer gets it.
using Tamper = std::function<void(Simulator::Tick&)>;

template <class Each>
Outcome drive_with(Simulator& simulator, double metres, const Each& estimate_after) {
  std::vector<double> distances;
  std::vector<double> angles;
  Outcome outcome;
  for (const double end = simulator.distance() + metres; simulator.distance() < end;) {
    Simulator::Tick tick = simulator.next();
    outcome.last = estimate_after(tick);
    outcome.last_truth = tick.T_map_robot;
    const Pose2 error = between(tick.T_map_robot, outcome.last.T_map_robot);
    distances.push_back(error.length());
    angles.push_back(to_degrees(std::abs(error.yaw)));
    if (outcome.last.state != State::tracking) continue;
    outcome.tracking += 1;
    outcome.worst_while_tracking = std::max(outcome.worst_while_tracking, error.length());
  }
  outcome.tracking /= static_cast<double>(distances.size());
  outcome.metres = statistics_of(distances);
  outcome.degrees = statistics_of(angles);
  return outcome;
}

inline Outcome drive(Simulator& simulator, Localizer& localizer, double metres, const Tamper& tamper = nullptr) {
  return drive_with(simulator, metres, [&](Simulator::Tick& tick) {
    if (tamper) tamper(tick);
    localizer.add_odometry(tick.odometry);
    if (tick.scan) localizer.add_scan(*tick.scan);
    return localizer.estimate();
  });
}

/// A robot and its localizer on one plan.
struct Robot {
  explicit Robot(FloorPlan floor, const SimulationOptions& simulation = {},
                 const LocalizerOptions& options = test_options())
      : plan(std::move(floor)), simulator(plan, simulation), localizer(plan, options) {}

  Outcome drive(double metres, const Tamper& tamper = nullptr) {
    return testing::drive(simulator, localizer, metres, tamper);
  }

  FloorPlan plan;
  Simulator simulator;
  Localizer localizer;
};

}  // namespace cairn::testing
