// Robots whose sensors are not as they are said to be.
#include "host/eval/setup_check.hpp"
#include "tests/support/drive.hpp"
#include "tests/support/faulty_drive.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;
using ::testing::UnorderedElementsAre;

Diagnosis checked(const FloorPlan& world, const FloorPlan& map, std::uint64_t seed, double metres, const Faults& faults,
                  const LocalizerOptions& options = test_options()) {
  const auto open = [&] { return std::make_unique<FaultyDrive>(world, seed, metres, faults); };
  return check_setup(map, open, options, {}, [] { return false; }).diagnosis;
}

Diagnosis checked(const Faults& faults, double metres = 40) {
  return checked(distinct_hall(), distinct_hall(), 1, metres, faults);
}

/// A simulated beam goes less deep into a cell when it slants, which on 5 cm cells adds 0.3% to the distance that scans
/// show.
FloorPlan finer(const FloorPlan& plan) {
  FloorPlan fine = blank_plan(plan.width * plan.resolution, plan.height * plan.resolution, plan.resolution / 3);
  for (int y = 0; y < std::min(fine.height, 3 * plan.height); ++y) {
    for (int x = 0; x < std::min(fine.width, 3 * plan.width); ++x)
      fine.cells[fine.index(x, y)] = plan.cells[plan.index(x / 3, y / 3)];
  }
  return fine;
}

std::vector<std::string> kinds_of(const Diagnosis& diagnosis) {
  std::vector<std::string> kinds;
  kinds.reserve(diagnosis.findings.size());
  for (const Finding& finding : diagnosis.findings) kinds.push_back(finding.kind);
  return kinds;
}

struct Followed {
  double tracking = 0, worst_metres = 0, worst_degrees = 0;  ///< The last two while tracking.
  Diagnosis diagnosis;
};

/// Judged from that many seconds on.
Followed followed(const Faults& faults, double from, const LocalizerOptions& options = test_options()) {
  const FloorPlan plan = distinct_hall();
  FaultyDrive drive(plan, 2, 30, faults);
  Localizer localizer(plan, options);
  Followed result;
  int count = 0;
  while (const std::optional<LogRecord> record = drive.next()) {
    if (const auto* scan = std::get_if<Scan>(&*record)) {
      localizer.add_scan(*scan);
      continue;
    }
    localizer.add_odometry(std::get<Odometry>(*record));
    const Estimate now = localizer.estimate();
    count += static_cast<int>(now.time >= from);
    if (now.time < from || now.state != State::tracking) continue;
    const Pose2 error = between(drive.truth, now.T_map_robot);
    result = {result.tracking + 1,
              std::max(result.worst_metres, error.length()),
              std::max(result.worst_degrees, to_degrees(std::abs(error.yaw))),
              {}};
  }
  result.tracking /= count;
  result.diagnosis = localizer.diagnose();
  return result;
}

class CheckSeeds : public ::testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Ten, CheckSeeds, ::testing::Range(1, 11));

TEST_P(CheckSeeds, AHealthyDriveGetsACleanBill) {
  const FloorPlan plan = GetParam() % 2 == 0 ? office_building() : warehouse(30, 20, GetParam());
  const LidarMount mount{{0.03 * GetParam(), -0.1, 0.6 * GetParam()}, GetParam() % 3 == 0};
  const Diagnosis diagnosis = checked(plan, plan, GetParam(), 80, {mount, mount});
  EXPECT_THAT(kinds_of(diagnosis), IsEmpty());
  EXPECT_NEAR(diagnosis.map.scale.value, 1, 0.003);
  EXPECT_NEAR(diagnosis.lidars.at(0).timing.rate, 10, 0.01);
  EXPECT_NEAR(diagnosis.odometry.timing.rate, 20, 0.01);
}

TEST_P(CheckSeeds, TheMountTheDelayAndTheScaleAreRecoveredTogether) {
  Random random(GetParam());
  const auto within = [&](double least, double most) {
    return (random() % 2 == 0 ? 1 : -1) * std::uniform_real_distribution(least, most)(random);
  };
  Faults faults{{{within(0.1, 0.4), within(0, 0.2), GetParam() % 2 == 0 ? within(0.05, 0.2) : within(0.3, M_PI)},
                 GetParam() % 5 == 0}};
  faults.delay = within(0.04, 0.35);
  faults.distance_scale = 1 + within(0.03, 0.1);
  const FloorPlan plan = GetParam() > 5 ? distinct_hall() : warehouse(30, 20, GetParam());
  const FloorPlan world = finer(plan);
  const Diagnosis diagnosis = checked(world, plan, GetParam(), 100, faults);
  const LidarDiagnosis& lidar = diagnosis.lidars.at(0);
  const Pose2 error = between(faults.mount.T_robot_lidar, lidar.found().T_robot_lidar);
  EXPECT_LT(error.length(), 0.02);
  EXPECT_LT(to_degrees(std::abs(error.yaw)), 0.5);
  EXPECT_EQ(lidar.upside_down, faults.mount.upside_down);
  EXPECT_NEAR(lidar.delay.value, faults.delay, 0.01);
  EXPECT_NEAR(diagnosis.odometry.distance_scale.value, faults.distance_scale, 0.005);
  EXPECT_THAT(kinds_of(diagnosis), ElementsAre("mount", "delay", "odometry_scale"));
  // With the advised settings, only what has no setting is left.
  EXPECT_THAT(kinds_of(checked(world, plan, GetParam(), 30, faults, mended(test_options(), diagnosis.findings))),
              ::testing::IsSubsetOf({"odometry_scale"}));
}

TEST(Setup, AGrossMountIsNamedAndNeverTrackingAndASmallOneIsNamedAndTracks) {
  for (const LidarMount& mount :
       {LidarMount{{0, 0, 0.6}}, {{0.1, 0, -M_PI_2}}, {{0, 0, M_PI}}, {{}, true}, {{0.9, 0, 0}}}) {
    const Followed result = followed({mount}, mount.T_robot_lidar.x > 0.5 ? 15 : 0);
    EXPECT_EQ(result.tracking, 0) << mount.T_robot_lidar.yaw;
    EXPECT_EQ(kinds_of(result.diagnosis).at(0), "mount");
    EXPECT_TRUE(result.diagnosis.lidars.at(0).is_mount_gross);
  }
  const Followed result = followed({{{0.3, 0.1, 0.12}}}, 10);
  EXPECT_GT(result.tracking, 0.97);
  EXPECT_THAT(kinds_of(result.diagnosis), ElementsAre("mount"));
}

TEST(Setup, TheMotionAndNotTheArrivalSaysWhenAScanWasTaken) {
  // Late stamps, early ones, right ones that arrive late, and a clock that is behind by as much.
  for (const auto& [delay, arrival] : {std::pair{0.25, 0.0}, {-0.3, 0}, {0, 0.7}, {-0.7, 0}, {0.2, 1.2}}) {
    Faults faults;
    faults.delay = delay;
    faults.arrival = arrival;
    const Followed result = followed(faults, 15);
    EXPECT_GT(result.tracking, 0.97) << delay << ' ' << arrival;
    EXPECT_LT(result.worst_degrees, 2.5) << delay << ' ' << arrival;
    EXPECT_LT(followed(faults, 0).worst_metres, 0.5) << delay << ' ' << arrival;
    EXPECT_EQ(kinds_of(result.diagnosis).size(), delay == 0 ? 0U : 1U);
  }
}

TEST(Setup, AFixedDelayIsUsedAsItIs) {
  Faults faults;
  faults.delay = 0.2;
  LocalizerOptions options = test_options();
  options.lidar.estimate_delay = false;
  EXPECT_GT(followed(faults, 15, options).worst_degrees, 8);
  options.lidar.delay = 0.2;
  EXPECT_LT(followed(faults, 0, options).worst_degrees, 2);
}

TEST(Setup, StandingAndDrivingStraightShowNoFalseDelayOrOffset) {
  FloorPlan plan = blank_plan(50, 8);
  add_room(plan, {1, 1}, {49, 7});
  for (int i = 0; i < 15; ++i)
    fill_box(plan, {3.0 * i + 2, 1}, {3.0 * i + 2.4, 1.3 + 0.1 * (i * i % 11)}, FloorPlan::kOccupied);
  SimulationOptions simulation;
  simulation.start = {3, 4, 0};
  Robot robot(plan, simulation);
  robot.simulator.head_for({46, 4});
  const Outcome outcome = robot.drive(40);
  EXPECT_LT(outcome.worst_while_tracking, 0.1);
  for (int i = 0; i < 600; ++i) {
    const Simulator::Tick tick = robot.simulator.next();
    robot.localizer.add_odometry(tick.odometry);
    if (tick.scan) robot.localizer.add_scan(*tick.scan);
  }
  const Diagnosis diagnosis = robot.localizer.diagnose();
  EXPECT_THAT(kinds_of(diagnosis), IsEmpty());
  EXPECT_TRUE(std::isinf(diagnosis.lidars.at(0).x.sigma));
  EXPECT_NEAR(diagnosis.lidars.at(0).yaw.value, 0, 0.02);
}

TEST(ScanMotion, ARobotWithNoOdometryIsFoundAndFollowedAtAnySpeedAndSideways) {
  for (const double speed : {0.3, 4.0}) {
    SimulationOptions simulation;
    simulation.speed = speed;
    simulation.omnidirectional = speed < 1;
    simulation.scan_rate = simulation.odometry_rate = speed < 1 ? 5 : 40;
    Robot robot(distinct_hall(), simulation);
    const auto by_scans = [&](const Simulator::Tick& tick) {
      robot.localizer.add_scan(tick.scan.value());
      EXPECT_EQ(robot.localizer.estimate().time, tick.odometry.time);
      return robot.localizer.estimate();
    };
    drive_with(robot.simulator, 3, by_scans);
    const Outcome outcome = drive_with(robot.simulator, 25, by_scans);
    EXPECT_GT(outcome.tracking, 0.99);
    EXPECT_LT(outcome.metres.max, 0.06);
    EXPECT_THAT(kinds_of(robot.localizer.diagnose()), ElementsAre("no_odometry"));
  }
}

TEST(ScanMotion, TheScansTakeOverWhileTheOdometryFreezesSlipsOrFallsSilent) {
  for (const auto& [share, kind] : {std::pair{0.0, "frozen_odometry"}, {2.5, "slip"}, {-1, "no_odometry"}}) {
    SimulationOptions simulation;
    simulation.scan_rate = 10;
    Robot robot(distinct_hall(), simulation);
    std::optional<Pose2> before;
    Pose2 reported;
    const auto drive_at = [&](double metres, double factor) {
      return drive_with(robot.simulator, metres, [&](const Simulator::Tick& tick) {
        const Pose2 motion = between(before.value_or(tick.odometry.T_odom_robot), tick.odometry.T_odom_robot);
        before = tick.odometry.T_odom_robot;
        reported =
            reported *
            (factor < 0 ? motion : Pose2{factor * motion.x, factor * motion.y, std::min(factor, 1.0) * motion.yaw});
        if (factor >= 0) robot.localizer.add_odometry({tick.odometry.time, reported});
        if (tick.scan) robot.localizer.add_scan(*tick.scan);
        return robot.localizer.estimate();
      });
    };
    drive_at(10, 1);
    EXPECT_LT(drive_at(1, share).worst_while_tracking, 0.5) << kind;
    const Outcome during = drive_at(5, share);
    EXPECT_GT(during.tracking, 0.95) << kind;
    EXPECT_LT(during.metres.median, 0.06) << kind;
    const Outcome after = drive_at(15, 1);
    EXPECT_GT(after.tracking, 0.97) << kind;
    EXPECT_LT(after.worst_while_tracking, 0.3) << kind;
    const Diagnosis diagnosis = robot.localizer.diagnose();
    EXPECT_THAT(kinds_of(diagnosis), ::testing::Contains(kind));
    EXPECT_LT(diagnosis.odometry.frozen_metres + diagnosis.odometry.absent_metres, 7) << "the odometry is taken back";
  }
}

SimulationOptions in_corridor() {
  SimulationOptions simulation;
  simulation.start = {3, 2, 0};
  simulation.speed = 0.4;
  simulation.lidar.max_range = 8;
  return simulation;
}

void set_off_along_corridor(Robot& robot, double metres) {
  robot.localizer.relocalize(Prior::around(in_corridor().start.value()));
  robot.simulator.head_for({60, 2});
  robot.drive(metres);
}

TEST(ScanMotion, WheelsThatFailInACorridorAreNoticedByItsCabinetsAlone) {
  FloorPlan plan = blank_plan(70, 4);
  add_room(plan, {1, 1}, {69, 3});
  for (int i = 1; i < 40; ++i) {
    const double x = 1.6 * i + 0.1 * (i * i % 7);
    fill_box(plan, {x, i % 2 == 0 ? 1 : 2.6}, {x + 0.5, i % 2 == 0 ? 1.4 : 3}, FloorPlan::kOccupied);
  }
  // Shares of the true travel and turn: frozen, dead encoders beside a live gyro, and spinning wheels.
  for (const Eigen::Vector2d& share : {Eigen::Vector2d{0, 0}, {0, 1}, {2, 1}}) {
    SCOPED_TRACE(share.transpose());
    Robot robot(plan, in_corridor());
    set_off_along_corridor(robot, 12);
    std::optional<Pose2> before;
    Pose2 reported;
    const Outcome outcome = robot.drive(10, [&](Simulator::Tick& tick) {
      const Pose2 now = tick.odometry.T_odom_robot;
      const Pose2 motion = between(before.value_or(now), now);
      reported = before ? reported * Pose2{share[0] * motion.x, share[0] * motion.y, share[1] * motion.yaw} : now;
      before = now;
      tick.odometry.T_odom_robot = reported;
    });
    EXPECT_LT(outcome.worst_while_tracking, 0.6) << "it takes two keys and a scan to be sure";
    const OdometryDiagnosis wheels = robot.localizer.diagnose().odometry;
    EXPECT_GT(share.isZero() ? wheels.frozen_metres : wheels.slipped_metres, 6);
    EXPECT_GT(outcome.tracking, 0.7);
  }
}

TEST(ScanMotion, InABareCorridorOnlyThePositionAlongItBecomesUncertain) {
  FloorPlan plan = blank_plan(70, 4);
  add_room(plan, {1, 1}, {69, 3});
  SimulationOptions simulation;
  simulation.start = {3, 2, 0};
  simulation.lidar.field_of_view = 2 * M_PI;
  simulation.lidar.max_range = 6;
  simulation.scan_rate = simulation.odometry_rate;
  Robot robot(plan, simulation);
  robot.localizer.relocalize(Prior::around(*simulation.start));
  robot.simulator.head_for({60, 2});
  const Outcome outcome = drive_with(robot.simulator, 12, [&](const Simulator::Tick& tick) {
    robot.localizer.add_scan(tick.scan.value());
    return robot.localizer.estimate();
  });
  EXPECT_GT(outcome.tracking, 0.1);
  EXPECT_LT(outcome.worst_while_tracking, 0.5);
  EXPECT_NE(outcome.last.state, State::tracking);
  EXPECT_GT(outcome.last.covariance[0], 100 * outcome.last.covariance[4]);
  EXPECT_NEAR(outcome.last.T_map_robot.y, outcome.last_truth.y, 0.1);
}

TEST(ScanMotion, ALoadThatFillsHalfOfTheViewDoesNotStopTheRobot) {
  Faults faults;
  faults.spoil = [](Scan& scan) {
    for (int beam = 100; beam < 260; ++beam)
      scan.ranges[beam] =
          std::min(scan.ranges[beam], static_cast<float>(0.6 / std::cos(scan.angle_min + beam * scan.angle_increment)));
  };
  const Followed result = followed(faults, 10);
  EXPECT_GT(result.tracking, 0.9);
  EXPECT_LT(result.worst_metres, 0.2);
  EXPECT_THAT(kinds_of(result.diagnosis), ElementsAre("self_hits"));
}

TEST(ScanMotion, ALidarThatNodsAndStrikesTheFloorDoesNotOverruleGoodWheels) {
  FloorPlan plan = blank_plan(70, 4);
  add_room(plan, {1, 1}, {69, 3});
  for (int i = 1; i < 20; ++i) fill_box(plan, {3.1 * i, 1}, {3.1 * i + 0.5, 1.15}, FloorPlan::kOccupied);
  Robot robot(plan, in_corridor());
  set_off_along_corridor(robot, 5);
  const Outcome outcome = robot.drive(20, [](Simulator::Tick& tick) {
    if (!tick.scan) return;
    constexpr double kHeight = 0.15;
    Scan& scan = *tick.scan;
    const double slope = 0.1 * std::sin(0.7 * scan.time);
    for (std::size_t beam = 0; beam < scan.ranges.size(); ++beam) {
      const double down = slope * std::cos(scan.angle_min + static_cast<double>(beam) * scan.angle_increment);
      if (down > 0) scan.ranges[beam] = std::min(scan.ranges[beam], static_cast<float>(kHeight / down));
    }
  });
  EXPECT_EQ(robot.localizer.diagnose().odometry.slipped_metres, 0);
  EXPECT_LT(outcome.worst_while_tracking, 0.3);
  EXPECT_GT(outcome.tracking, 0.8);
}

TEST(Check, NamesBeamsOnTheRobotGapsAndWrongTurns) {
  Faults faults;
  faults.turn_scale = 1.08;
  faults.spoil = [](Scan& scan) { std::fill_n(scan.ranges.begin() + 20, 12, 0.25F); };
  const Diagnosis diagnosis = checked(faults, 60);
  EXPECT_THAT(kinds_of(diagnosis), UnorderedElementsAre("self_hits", "turn_scale"));
  EXPECT_NEAR(diagnosis.odometry.turn_scale.value, 1.08, 0.01);
  const BlockedSector sector = diagnosis.lidars.at(0).blocked.at(0);
  EXPECT_NEAR(to_degrees(sector.from), -120, 2);
  EXPECT_NEAR(to_degrees(sector.to), -111, 2);
  EXPECT_GT(mended({}, diagnosis.findings).lidar.min_range, 0.25);

  Robot robot(distinct_hall());
  robot.drive(15, [](Simulator::Tick& tick) {
    if (tick.odometry.time > 5.01 && tick.odometry.time < 6.99) tick.scan.reset();
  });
  EXPECT_THAT(kinds_of(robot.localizer.diagnose()), ElementsAre("gaps"));
  EXPECT_NEAR(robot.localizer.diagnose().lidars.at(0).timing.longest_gap, 2, 1e-6);
}

TEST(Check, SaysWhereTheMapHasChanged) {
  FloorPlan today = distinct_hall();
  fill_box(today, {9, 6}, {11, 7.2}, FloorPlan::kFree);
  fill_box(today, {9, 2.5}, {10.5, 4}, FloorPlan::kOccupied);
  const Diagnosis diagnosis = checked(today, distinct_hall(), 1, 80, {});
  EXPECT_THAT(kinds_of(diagnosis), ElementsAre("map_changed"));
  std::array<double, 2> metres{};
  for (const auto& [kind, min, max, length] : diagnosis.map.regions) {
    if (kind != MapRegion::Kind::added && kind != MapRegion::Kind::removed) continue;
    const Point2 centre = kind == MapRegion::Kind::added ? Point2{9.75, 3.25} : Point2{10, 6.6};
    EXPECT_LT(std::hypot((min.x + max.x) / 2 - centre.x, (min.y + max.y) / 2 - centre.y), 1.5);
    metres.at(static_cast<int>(kind)) += length;
  }
  EXPECT_THAT(metres, ::testing::Each(::testing::Gt(3)));
}

TEST(Check, FindsTheMapsScaleEvenWhereThatPreventsTracking) {
  for (const double scale : {0.975, 1.12, 2.0}) {
    FloorPlan map = distinct_hall();
    map.resolution *= scale;
    const Diagnosis diagnosis = checked(distinct_hall(), map, 1, 40, {});
    EXPECT_THAT(kinds_of(diagnosis), ::testing::Contains("map_scale")) << scale;
    EXPECT_NEAR(diagnosis.map.scale.value / scale, 1, 0.005);
  }
}

TEST(Check, TellsAMapOfAnotherPlaceFromOneThatIsAmbiguous) {
  EXPECT_THAT(kinds_of(checked(warehouse(30, 20, 1), distinct_hall(), 1, 25, {})), ElementsAre("map_unfitting"));
  FloorPlan room = blank_plan(14, 9);
  add_room(room, {1, 1}, {13, 8});
  EXPECT_THAT(kinds_of(checked(room, room, 1, 25, {})), ElementsAre("map_ambiguous"));
}

}  // namespace
}  // namespace cairn::testing
