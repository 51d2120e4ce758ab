// `tracking` is a promise: when it is made, and when it is not.
#include "engine/odometry/motion_model.hpp"
#include "engine/sensing/stall_check.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

/// Five identical sealed rooms, 6.03 m apart so that each lies differently on the tensor's grid.
FloorPlan identical_rooms() {
  FloorPlan plan = blank_plan(32, 7, 0.03);
  for (int i = 0; i < 5; ++i) {
    const double x = 0.99 + 6.03 * i;
    add_room(plan, {x, 0.99}, {x + 5.1, 6});
    fill_box(plan, {x, 4.5}, {x + 1.8, 6}, FloorPlan::kOccupied);
    fill_box(plan, {x + 3.6, 0.99}, {x + 3.9, 2.1}, FloorPlan::kOccupied);
  }
  return plan;
}

/// Four identical aisles, far longer than the lidar reaches. Only the first opens into a bay, at its start.
FloorPlan identical_aisles() {
  FloorPlan plan = blank_plan(70, 17);
  for (int i = 0; i < 4; ++i) {
    const double y = 3 + 3.35 * i;
    add_room(plan, {1, y}, {69, y + 2.5});
    for (int post = 1; post < 22; ++post)
      fill_box(plan, {3.0 * post, y}, {3.0 * post + 0.3, y + 0.3}, FloorPlan::kOccupied);
  }
  add_room(plan, {2, 0.5}, {7.5, 2.9});
  fill_box(plan, {2, 2.8}, {7.5, 3.3}, FloorPlan::kFree);
  return plan;
}

/// Drives straight along +x, and returns the estimate at each scan.
std::vector<Estimate> drive_along_aisle(const Pose2& start, double metres) {
  const FloorPlan plan = identical_aisles();
  Localizer localizer(plan, test_options());
  LidarModel lidar;
  lidar.max_range = 6;
  Random random(1);
  std::vector<Estimate> estimates;
  for (int i = 0; 0.15 * i < metres; ++i) {
    Scan scan = simulate_scan(plan, start * Pose2{0.15 * i, 0, 0}, lidar, random);
    scan.time = 0.2 * i;
    scan.T_odom_robot = Pose2{0.152 * i, 0, 0};
    localizer.add_scan(scan);
    estimates.push_back(localizer.estimate());
  }
  return estimates;
}

TEST(Trust, AmongIdenticalAislesItStaysSearchingAndListsTheRivals) {
  const std::vector<Estimate> estimates = drive_along_aisle({20, 7.6, 0}, 30);
  for (const Estimate& estimate : estimates) ASSERT_EQ(estimate.state, State::searching) << estimate.time;
  EXPECT_GE(estimates.back().rivals.size(), 3U);
  EXPECT_LT(estimates.back().probability, 0.5);
}

TEST(Trust, OnceFoundItDoesNotHopToTheNextAisle) {
  const std::vector<Estimate> estimates = drive_along_aisle({2, 4.2, 0}, 55);
  for (std::size_t i = 25; i < estimates.size(); ++i) {
    ASSERT_EQ(estimates[i].state, State::tracking) << i;
    ASSERT_TRUE(near(estimates[i].T_map_robot, {2 + 0.15 * static_cast<double>(i), 4.2, 0}, 0.15, 0.02));
  }
}

TEST(Trust, IdenticalRoomsAreToldApartOnlyByARegion) {
  SimulationOptions simulation;
  simulation.start = Pose2{16, 3.2, 1};
  Robot robot(identical_rooms(), simulation);
  const Outcome unaided = robot.drive(40);
  EXPECT_EQ(unaided.tracking, 0);
  EXPECT_EQ(unaided.last.rivals.size(), 4U);
  robot.localizer.relocalize({std::nullopt, std::nullopt, Prior::Region{{12.5, 0}, {18.5, 7}}});
  robot.drive(4);
  EXPECT_TRUE(tracked(robot.drive(20)));
}

TEST(Trust, RequestedUpdatesTakeAScanEachAndDoNotSettleIdenticalRooms) {
  const FloorPlan plan = identical_rooms();
  Localizer localizer(plan, test_options());
  Random random(1);
  for (int i = 0; i < 100; ++i) {
    const std::int64_t before = localizer.statistics().belief_updates;
    if (i % 2 == 0) localizer.request_update();
    Scan scan = simulate_scan(plan, {16, 3.2, 1}, {}, random);
    scan.time = 0.1 * i;
    localizer.add_scan(scan);
    ASSERT_EQ(localizer.statistics().belief_updates - before, i % 2 == 0 ? 1 : 0);
    ASSERT_EQ(localizer.estimate().state, State::searching);
  }
}

TEST(Trust, ACompassSettlesASymmetricRoom) {
  FloorPlan plan = blank_plan(10, 7);
  add_room(plan, {1, 1}, {9, 6});
  Robot robot(plan);
  const Outcome unaided = robot.drive(10);
  EXPECT_EQ(unaided.tracking, 0);
  robot.localizer.relocalize({std::nullopt, Prior::Heading{unaided.last_truth.yaw + 0.2, 0.4}, std::nullopt});
  robot.drive(3);
  EXPECT_TRUE(tracked(robot.drive(10)));
}

TEST(Trust, AKidnapIsNoticedAtOnceAndRecoveredFromUnaided) {
  Robot robot(distinct_hall());
  robot.drive(4);
  for (int kidnap = 0; kidnap < 6; ++kidnap) {
    robot.simulator.kidnap();
    robot.drive(0.6);
    EXPECT_LT(robot.drive(3.5).worst_while_tracking, 0.2) << kidnap;
    EXPECT_TRUE(tracked(robot.drive(2))) << kidnap;
  }
}

TEST(Trust, ARobotCarriedWhileItsWheelsStandStillIsLostAndThenFound) {
  const FloorPlan plan = distinct_hall();
  Localizer localizer(plan, test_options());
  Random random(2);
  std::vector<State> states;
  for (int i = 0; i < 120; ++i) {
    Scan scan = simulate_scan(plan, i < 40 ? Pose2{8, 4, 0} : Pose2{12, 9, -2}, {}, random);
    scan.time = 0.1 * i;
    localizer.add_scan(scan);
    if (states.empty() || states.back() != localizer.estimate().state) states.push_back(localizer.estimate().state);
  }
  EXPECT_THAT(states, ::testing::ElementsAre(State::searching, State::tracking, State::lost, State::tracking));
  EXPECT_TRUE(near(localizer.estimate().T_map_robot, {12, 9, -2}, 0.03, 0.01));
}

TEST(Trust, PeopleBlockingMostBeamsDoNotLoseIt) {
  for (const int blocked_tenths : {3, 5, 7}) {
    Robot robot(distinct_hall());
    robot.drive(3);
    Random random(3);
    std::vector<int> sectors{0, 1, 2, 3, 4, 5, 6, 7, 8, 9};
    const Outcome crowded = robot.drive(25, [&](Simulator::Tick& tick) {
      if (!tick.scan) return;
      if (random() % 5 == 0) std::shuffle(sectors.begin(), sectors.end(), random);
      for (int i = 0; i < 36 * blocked_tenths; ++i) {
        float& range = tick.scan->ranges[36 * sectors[i / 36] + i % 36];
        range = std::min(range, static_cast<float>(0.6 + 0.17 * sectors[i / 36] + 0.15 * std::sin(i / 3.0)));
      }
    });
    EXPECT_TRUE(tracked(crowded, 0.2)) << blocked_tenths;
  }
}

/// The hall with its racks moved, and `added` more that the map lacks.
FloorPlan rearranged_hall(int added) {
  FloorPlan world = distinct_hall();
  fill_box(world, {9, 6}, {11, 7.2}, FloorPlan::kFree);
  fill_box(world, {3, 4}, {3.4, 5.5}, FloorPlan::kFree);
  const std::vector<std::pair<Point2, Point2>> racks{
      {{9.6, 5}, {11.6, 6.2}}, {{7, 10}, {13, 11}}, {{7, 1}, {12, 1.9}}, {{14.2, 1}, {15, 6}}, {{1, 1}, {1.8, 6}}};
  for (int i = 0; i < added; ++i) fill_box(world, racks[i].first, racks[i].second, FloorPlan::kOccupied);
  return world;
}

TEST(Trust, RacksThatMoveDoNotLoseIt) {
  const FloorPlan mapped = distinct_hall();
  SimulationOptions simulation;
  simulation.start = Pose2{8, 8.5, 0};
  for (const auto& [added, unexplained] : {std::pair(2, 0.3), {3, 0.5}, {5, 0.7}}) {
    const FloorPlan world = rearranged_hall(added);
    Simulator simulator(world, simulation);
    Localizer localizer(mapped, test_options());
    Random random(1);
    drive(simulator, localizer, 3, [&](Simulator::Tick& tick) {
      if (tick.scan) tick.scan->ranges = simulate_scan(mapped, tick.T_map_robot, {}, random).ranges;
    });
    double worst_fit = 1;
    const auto note_fit = [&](auto&) { worst_fit = std::min(worst_fit, localizer.estimate().fit.on_wall); };
    const Outcome outcome = drive(simulator, localizer, 60, note_fit);
    EXPECT_LT(outcome.metres.max, 0.3) << added;
    EXPECT_GT(outcome.tracking, 0.95) << added;
    EXPECT_LT(worst_fit, 1 - unexplained);
  }
}

TEST(Trust, AStaleMapIsToldFromALostRobot) {
  SimulationOptions simulation;
  simulation.start = Pose2{8, 8.5, 0};
  const FloorPlan world = rearranged_hall(2);
  Simulator simulator(world, simulation);
  Localizer stale(distinct_hall(), test_options());
  stale.relocalize(Prior::around(*simulation.start, 0.02, 0.01));
  EXPECT_LT(drive(simulator, stale, 20).metres.max, 0.2);
  EXPECT_TRUE(tracked(drive(simulator, stale, 20), 0.2));
  // As sure of itself, but in an intact map and wrong.
  Robot lost(distinct_hall(), simulation);
  lost.localizer.relocalize(Prior::around({3, 2.5, 2}, 0.02, 0.01));
  EXPECT_LT(lost.drive(5).worst_while_tracking, 0.2);
}

TEST(Trust, AnotherBuildingsMapIsNeverTracked) {
  const FloorPlan world = office_building();
  Simulator simulator(world, {});
  Localizer localizer(distinct_hall(), test_options());
  EXPECT_EQ(drive(simulator, localizer, 50).tracking, 0);
}

TEST(Trust, OpenSpaceWithFewReturnsIsNotTakenForBeingLost) {
  Robot robot(distinct_hall());
  robot.drive(4);
  const Outcome sparse = robot.drive(20, [](Simulator::Tick& tick) {
    for (std::size_t i = 0; tick.scan && i < tick.scan->ranges.size(); ++i) {
      if (i % 30 != 0) tick.scan->ranges[i] = INFINITY;
    }
  });
  EXPECT_TRUE(tracked(sparse, 0.2));
}

/// Drives along +x through `world` on wheels that read 3% long, and gives each estimate to `check` with the truth.
template <class Check>
void drive_east(const FloorPlan& world, Localizer& localizer, const Pose2& start, double metres, const Check& check) {
  LidarModel lidar;
  lidar.max_range = 6;
  Random random(1);
  for (int i = 0; 0.1 * i < metres; ++i) {
    const Pose2 truth = start * Pose2{0.1 * i, 0, 0};
    Scan scan = simulate_scan(world, truth, lidar, random);
    scan.time = 0.1 * i;
    scan.T_odom_robot = Pose2{0.103 * i, 0, 0};
    localizer.add_scan(scan);
    check(localizer.estimate(), truth);
  }
}

TEST(Trust, InABareCorridorTheBoundGrowsWithTheErrorUntilTheFarWallShows) {
  FloorPlan plan = blank_plan(62, 4);
  add_room(plan, {1, 1}, {61, 3});
  Localizer localizer(plan, test_options());
  localizer.relocalize(Prior::around({3, 2, 0}));
  double worst = 0;
  drive_east(plan, localizer, {3, 2, 0}, 56, [&](const Estimate& estimate, const Pose2& truth) {
    const double error = between(truth, estimate.T_map_robot).length();
    worst = std::max(worst, error);
    EXPECT_LT(error, estimate.error_bound) << truth.x;
    if (std::abs(truth.x - 45) < 5) {
      EXPECT_EQ(estimate.reason, Reason::unobserved_direction) << truth.x;
    }
  });
  EXPECT_GT(worst, 0.5);
  EXPECT_EQ(localizer.estimate().state, State::tracking);
}

TEST(Trust, APlanWithThickenedWallsGivesThePoseBetweenThem) {
  const FloorPlan world = distinct_hall();
  FloorPlan blurred = world;
  for (int y = 0; y < world.height; ++y) {
    for (int x = 0; x < world.width; ++x) {
      if (!FloorPlan::is_occupied(world.cells[world.index(x, y)])) continue;
      fill_box(blurred, {0.05 * x - 0.2, 0.05 * y - 0.2}, {0.05 * x + 0.25, 0.05 * y + 0.25}, FloorPlan::kOccupied);
    }
  }
  Simulator simulator(world, {});
  Localizer localizer(blurred, test_options());
  drive(simulator, localizer, 6);
  EXPECT_TRUE(tracked(drive(simulator, localizer, 20)));
}

TEST(Trust, AGivenPoseThatTheScansConfirmIsTrackedWithoutDriving) {
  const FloorPlan plan = identical_rooms();
  const Pose2 truth{16, 3.2, 1};
  for (const bool is_given : {true, false}) {
    Localizer localizer(plan, test_options());
    if (is_given) localizer.relocalize(Prior::around(truth * Pose2{0.3, -0.2, 0.1}));
    Random random(1);
    for (int i = 0; i < 50; ++i) {
      Scan scan = simulate_scan(plan, truth, {}, random);
      for (int beam = 0; beam < 360; ++beam) scan.ranges[beam] = beam % 120 < 40 ? 0.5F : scan.ranges[beam];
      scan.time = 0.1 * i;
      localizer.add_scan(scan);
    }
    EXPECT_EQ(localizer.estimate().reason, is_given ? Reason::none : Reason::rival);
  }
}

TEST(Trust, ALidarWhoseMountIsNotStatedIsTrustedOnlyOnceItMovesWithTheOdometry) {
  for (const double yaw : {0.0, M_PI_2, M_PI}) {
    SimulationOptions simulation;
    simulation.lidar.mount.T_robot_lidar.yaw = yaw;
    Robot robot(distinct_hall(), simulation);
    const Outcome outcome = robot.drive(6, [](Simulator::Tick& tick) {
      if (tick.scan) tick.scan->mount.reset();
    });
    EXPECT_EQ(outcome.tracking > 0, yaw == 0) << yaw;
    EXPECT_EQ(outcome.last.reason, yaw == 0 ? Reason::none : Reason::against_odometry) << yaw;
  }
}

TEST(StallCheck, NeedsAScanThatStaysWhereItShouldHaveChanged) {
  FloorPlan corridor = blank_plan(90, 4);
  add_room(corridor, {1, 1}, {89, 3});
  const auto stalls = [](const FloorPlan& plan, const Pose2& start, double metres) {
    Random random(1);
    StallCheck check;
    int count = 0;
    const auto beams_at = [&](int step) {
      return beams_of(simulate_scan(plan, start * Pose2{metres * step, 0, 0}, {}, random), {}, {});
    };
    for (int step = 1; step < 12; ++step) {
      const RangeImage before(beams_at(step - 1));
      const Beams beams = beams_at(step);
      count += static_cast<int>(check.add(before, beams, beams, with_noise({0.3, 0, 0}, {})));
    }
    return count;
  };
  EXPECT_EQ(stalls(distinct_hall(), {8, 4, 0}, 0), 11);
  EXPECT_EQ(stalls(distinct_hall(), {8, 4, 0}, 0.3), 0);
  EXPECT_EQ(stalls(corridor, {40, 2, 0}, 0.3), 0);
}

TEST(Trust, WheelsThatSpinDoNotCarryThePoseOff) {
  Robot robot(distinct_hall());
  const Outcome before = robot.drive(8);
  Odometry odometry = robot.simulator.next().odometry;
  Random random(1);
  for (int i = 0; i < 50; ++i) {
    odometry = {odometry.time + 0.2, odometry.T_odom_robot * Pose2{0.08, 0, 0}};
    Scan scan = simulate_scan(robot.plan, before.last_truth, {}, random);
    scan.time = odometry.time;
    scan.T_odom_robot = odometry.T_odom_robot;
    robot.localizer.add_scan(scan);
    ASSERT_TRUE(near(robot.localizer.estimate().T_map_robot, before.last_truth, 0.3, 0.05)) << i;
  }
  EXPECT_EQ(robot.localizer.estimate().state, State::tracking);
}

}  // namespace
}  // namespace cairn::testing
