// Faults of maps, sensors and clocks that robots meet in the field.
#include "engine/odometry/odometry_gate.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

/// A robot that has been found.
class Fault : public ::testing::Test {
 protected:
  Fault() { robot.drive(4); }

  Robot robot{distinct_hall()};
};

TEST(MapFault, OriginYawAndUtmCoordinatesAreHonoured) {
  FloorPlan plan = distinct_hall();
  plan.T_map_grid = {456789.12, 5432109.87, 1.56};
  SimulationOptions simulation;
  simulation.start = plan.T_map_grid * Pose2{8, 4, 0.5};
  Robot robot(plan, simulation);
  robot.localizer.relocalize(Prior::around(*simulation.start));
  EXPECT_TRUE(near(robot.localizer.estimate().T_map_robot, *simulation.start, 0.05, 0.01));
  robot.drive(3);
  EXPECT_TRUE(tracked(robot.drive(10)));
}

TEST(MapFault, ThinWallsBackedByUnknownDoNotBiasThePose) {
  FloorPlan plan = blank_plan(12, 8);
  fill_box(plan, {1, 1}, {11, 7}, FloorPlan::kOccupied);
  fill_box(plan, {1.05, 1.05}, {10.95, 6.95}, FloorPlan::kFree);
  Localizer localizer(plan, test_options());
  LidarModel forward;
  forward.field_of_view = M_PI;  // It never sees the wall behind, which would cancel a bias.
  forward.noise = 0.04;
  Random random(1);
  double signed_error = 0;
  for (int i = 0; i < 20; ++i) {
    const Pose2 truth{7 + 0.113 * i, 3 + 0.071 * i, 0};
    localizer.relocalize(Prior::around(truth));
    localizer.add_scan(simulate_scan(plan, truth, forward, random));
    signed_error += (localizer.estimate().T_map_robot.x - truth.x) / 20;
  }
  EXPECT_NEAR(signed_error, 0, 0.006);
}

TEST(LidarFault, ALookAlikeViewAfterADropoutIsNotTakenForSpinningWheels) {
  FloorPlan plan = blank_plan(14, 8);
  add_room(plan, {1, 1}, {13, 7});
  // Half a circle about the room's centre leads to the same view.
  const auto truth = [](int step) {
    const double angle = M_PI * step / 100;
    return Pose2{7 + 2 * std::cos(angle), 4 + 2 * std::sin(angle), wrap_angle(angle + M_PI_2)};
  };
  Localizer localizer(plan, test_options());
  localizer.relocalize(Prior::around(truth(-40)));
  Random random(1);
  for (int step = -40; step <= 110; ++step) {
    localizer.add_odometry({5 + 0.1 * step, between(truth(-40), truth(step))});
    Scan scan = simulate_scan(plan, truth(step), {}, random);
    scan.time = 5 + 0.1 * step;
    if (step <= 0 || step >= 100) localizer.add_scan(scan);
  }
  EXPECT_TRUE(near(localizer.estimate().T_map_robot, truth(110), 0.05, 0.02));
}

TEST_F(Fault, InvalidRangesAreNoReturns) {
  EXPECT_TRUE(tracked(robot.drive(8, [](Simulator::Tick& tick) {
    const std::array<float, 5> invalid{NAN, INFINITY, -INFINITY, 0, -3};
    for (std::size_t i = 0; tick.scan && i < tick.scan->ranges.size(); i += 2) tick.scan->ranges[i] = invalid[i % 5];
  })));
  EXPECT_TRUE(tracked(robot.drive(1,
                                  [](Simulator::Tick& tick) {
                                    if (tick.scan) tick.scan->ranges.assign(360, NAN);
                                  }),
                      0.2));
}

TEST_F(Fault, MalformedScanHeadersAreRefusedAndDoNoHarm) {
  EXPECT_THAT([&] { robot.localizer.add_scan({}); }, refuses("0 ranges"));
  Scan scan;
  scan.ranges.assign(100, 1);
  EXPECT_THAT([&] { robot.localizer.add_scan(scan); }, refuses("angle_increment"));
  scan.angle_increment = 0.01;
  for (const double range_max : {0.0, -1.0, double{NAN}}) {
    scan.range_max = range_max;
    EXPECT_THAT([&] { robot.localizer.add_scan(scan); }, refuses("range_max"));
  }
  scan.range_max = 1e-30;
  robot.localizer.add_scan(scan);
  EXPECT_TRUE(tracked(robot.drive(2)));
}

TEST(ClockFault, ScansOnAnotherClockAreStillUsed) {
  for (const double offset : {1.0, -1.0, 3.15e7, -3.15e7}) {
    Robot robot(distinct_hall());
    const Tamper shift = [&](Simulator::Tick& tick) {
      if (tick.scan) tick.scan->time += offset;
    };
    robot.drive(4, shift);
    EXPECT_TRUE(tracked(robot.drive(10, shift))) << offset;
  }
}

TEST_F(Fault, LateScansAreAppliedAtTheirStamp) {
  std::deque<std::optional<Scan>> in_transit(8);  // 0.4 s, in which the robot drives 0.3 m or turns 0.4 rad.
  const Outcome late = robot.drive(15, [&](Simulator::Tick& tick) {
    in_transit.push_back(tick.scan);
    tick.scan = in_transit.front();
    in_transit.pop_front();
  });
  EXPECT_TRUE(tracked(late));
  EXPECT_LT(late.metres.median, 0.04);
}

TEST_F(Fault, AClockThatStepsBackIsFollowedAtOnce) {
  EXPECT_TRUE(tracked(robot.drive(6, [](Simulator::Tick& tick) {
    tick.odometry.time -= 10;
    if (tick.scan) tick.scan->time -= 10;
  })));
}

TEST_F(Fault, SwappedMessagesDoNoHarm) {
  const Simulator::Tick first = robot.simulator.next();
  const Simulator::Tick second = robot.simulator.next();
  robot.localizer.add_odometry(second.odometry);
  robot.localizer.add_odometry(first.odometry);
  EXPECT_TRUE(tracked(robot.drive(3)));
}

TEST_F(Fault, OneGarbageOdometrySampleIsLeftOut) {
  for (const double garbage : {1e256, -1e308, double{NAN}, HUGE_VAL}) {
    robot.localizer.add_odometry({robot.localizer.estimate().time, {garbage, 0, 0}});
    const Outcome after = robot.drive(1);
    EXPECT_TRUE(tracked(after));
    EXPECT_LT(after.last.covariance[0], 0.01);
  }
  EXPECT_EQ(robot.localizer.statistics().rejected_odometry, 4);
}

TEST_F(Fault, OdometryThatRestartsFromZeroIsCarriedOn) {
  robot.drive(46);
  std::optional<Pose2> new_origin;
  EXPECT_TRUE(tracked(robot.drive(5, [&](Simulator::Tick& tick) {
    if (!new_origin) new_origin = tick.odometry.T_odom_robot;
    tick.odometry.T_odom_robot = between(*new_origin, tick.odometry.T_odom_robot);
  })));
  EXPECT_EQ(robot.localizer.statistics().rejected_odometry, 1);
}

TEST(OdometryGate, AShortJumpIsMotionUnlessItLandsOnTheOrigin) {
  for (const double from : {1.5, 11.5}) {
    OdometryGate gate{OdometryOptions{}};
    gate.accept({0, {from, 0, 0}});
    const std::optional<Pose2> jump = gate.accept({0.1, {from - 1.45, 0, 0}});
    EXPECT_EQ(jump.has_value(), from > 10);
    EXPECT_NEAR(gate.accept({0.2, {from - 1.4, 0, 0}}).value().x, 0.05, 1e-9);
  }
}

TEST_F(Fault, AWheelSlipIsCaughtByTheNextScan) {
  std::optional<Pose2> slip;
  const Tamper slipped = [&](Simulator::Tick& tick) {
    Pose2& pose = tick.odometry.T_odom_robot;
    if (!slip) slip = pose * Pose2{0, 0, 1.2} * pose.inverse();
    pose = *slip * pose;
  };
  robot.drive(0.2, slipped);
  EXPECT_TRUE(tracked(robot.drive(5, slipped)));
}

}  // namespace
}  // namespace cairn::testing
