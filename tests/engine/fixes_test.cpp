// Position fixes, alone and beside a floor plan.
#include "tests/support/drive.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

/// One fix a second. `bias` is added to those that it is asked for.
struct Receiver {
  Tamper feeding(Localizer& localizer, const Point2& bias = {}) {
    return [this, &localizer, bias](Simulator::Tick& tick) {
      if (tick.odometry.time < next_time) return;
      next_time += 1;
      const Point2 at = tick.T_map_robot * antenna;
      localizer.add_odometry(tick.odometry);
      localizer.add_fix({tick.odometry.time,
                         {at.x + bias.x + sigma * noise(random), at.y + bias.y + sigma * noise(random)},
                         sigma * sigma});
    };
  }

  double sigma;
  Point2 antenna{};
  double next_time = 0;
  Random random{1};
  std::normal_distribution<double> noise{};
};

Localizer on_fixes_alone(const LocalizerOptions& options = test_options()) {
  Maps maps;
  maps.has_fixes = true;
  return Localizer(maps, options);
}

SimulationOptions without_lidar(std::uint64_t seed) {
  SimulationOptions simulation;
  simulation.seed = seed;
  simulation.scan_rate = 0;
  return simulation;
}

TEST(Fixes, AloneTheyGiveTheHeadingByDrivingWhereverTheAntennaIs) {
  const FloorPlan plan = distinct_hall();
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Simulator simulator(plan, without_lidar(seed));
    LocalizerOptions options = test_options();
    options.fixes = {0.6, -0.3};
    Localizer localizer = on_fixes_alone(options);
    Receiver receiver{0.05, {0.6, -0.3}};
    EXPECT_LT(drive(simulator, localizer, 10, receiver.feeding(localizer)).worst_while_tracking, 0.5) << seed;
    const Outcome outcome = drive(simulator, localizer, 40, receiver.feeding(localizer));
    EXPECT_GT(outcome.tracking, 0.9) << seed;
    EXPECT_LT(outcome.metres.median, 0.1) << seed;
    EXPECT_LT(outcome.degrees.median, 4) << seed;
  }
}

TEST(Fixes, AStandingRobotHasNoHeadingAndVagueFixesKeepNoPromise) {
  Localizer standing = on_fixes_alone();
  for (int second = 0; second < 60; ++second) {
    standing.add_odometry({1.0 * second, {}});
    standing.add_fix({1.0 * second, {3, 4}, 1e-4});
    ASSERT_NE(standing.estimate().state, State::tracking);
  }
  const FloorPlan plan = distinct_hall();
  Simulator simulator(plan, without_lidar(1));
  Localizer localizer = on_fixes_alone();
  Receiver receiver{2};
  EXPECT_EQ(drive(simulator, localizer, 100, receiver.feeding(localizer)).tracking, 0);
}

TEST(Fixes, TheyTellTwoLikeRoomsApart) {
  FloorPlan plan = blank_plan(50, 10);
  for (const double x : {1.0, 38.0}) {
    add_room(plan, {x, 1}, {x + 10, 9});
    fill_box(plan, {x, 1}, {x + 3, 3}, FloorPlan::kOccupied);
  }
  for (const double x : {6.0, 43.0}) {
    SimulationOptions simulation;
    simulation.start = {x, 5, 0.3};
    Robot unaided(plan, simulation);
    EXPECT_EQ(unaided.drive(15).tracking, 0);
    Robot robot(plan, simulation);
    Receiver receiver{3};
    EXPECT_LT(robot.drive(8, receiver.feeding(robot.localizer)).worst_while_tracking, 0.2);
    EXPECT_TRUE(tracked(robot.drive(15, receiver.feeding(robot.localizer)))) << x;
  }
}

TEST(Fixes, ABurstOfMultipathIsOutweighed) {
  for (const bool has_lidar : {true, false}) {
    const FloorPlan plan = distinct_hall();
    Simulator simulator(plan, has_lidar ? SimulationOptions{} : without_lidar(1));
    Localizer localizer = has_lidar ? Localizer(plan, test_options()) : on_fixes_alone();
    Receiver receiver{0.1};
    drive(simulator, localizer, 30, receiver.feeding(localizer));
    const Outcome burst = drive(simulator, localizer, 6, receiver.feeding(localizer, {4, -3}));
    EXPECT_LT(burst.metres.max, 0.5) << has_lidar;
    if (has_lidar) {
      EXPECT_EQ(burst.tracking, 1);
    }
    drive(simulator, localizer, 5, receiver.feeding(localizer));
    const Outcome after = drive(simulator, localizer, 10, receiver.feeding(localizer));
    EXPECT_GT(after.tracking, 0.8) << has_lidar;
    EXPECT_LT(after.metres.max, 0.4) << has_lidar;
  }
}

TEST(Fixes, AReceiverThatStaysWrongIsSetAside) {
  Robot robot(distinct_hall());
  Receiver receiver{0.1};
  robot.drive(10, receiver.feeding(robot.localizer));
  const Outcome outcome = robot.drive(80, receiver.feeding(robot.localizer, {6, 0}));
  EXPECT_TRUE(tracked(outcome));
  EXPECT_THAT(outcome.last.set_aside, ::testing::ElementsAre(Source::fixes));
}

}  // namespace
}  // namespace cairn::testing
