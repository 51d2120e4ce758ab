#include "engine/sensing/object_tracker.hpp"
#include "host/scheduler/scheduler.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

constexpr Point2 kUtm{456000, 5428000};

/// Trees along a ring road of 150 m radius.
ObjectMap avenue(std::uint64_t seed) {
  Random random(seed);
  std::uniform_real_distribution<double> any(0, 1);
  ObjectMap map;
  for (int i = 0; i < 240; ++i) {
    const double radius = 150 + (i % 2 == 0 ? 1 : -1) * (4 + 8 * any(random));  // Drawn first with every compiler.
    const Point2 at = Pose2{kUtm.x, kUtm.y, 2 * M_PI * any(random)} * Point2{radius, 0};
    map.objects.push_back({"tree", at.x, at.y, 30 + any(random), {}, {}});
  }
  return map;
}

Detections detect(const ObjectMap& world, const Pose2& T_map_robot, double time, Random& random) {
  std::normal_distribution<double> noise(0, 0.15);
  Detections detections{time, {}};
  for (const Object& object : world.objects) {
    const Pose2 seen = between(T_map_robot, {object.x, object.y, 0});
    if (seen.length() < 25 && random() % 10 != 0)
      detections.objects.push_back(
          {object.label, seen.x + noise(random), seen.y + noise(random), object.z - 29, {}, {}});
  }
  return detections;
}

/// Drives round the ring a metre at a time, with odometry that is 1% short.
struct Vehicle {
  template <class Engine>
  Outcome drive(Engine& engine, int metres) {
    std::vector<double> errors;
    Outcome outcome;
    for (int i = 0; i < metres; ++i) {
      const Pose2 motion{1, 1.0 / 300, 1.0 / 150};
      truth = truth * motion;
      odometry = {odometry.time + 0.1, odometry.T_odom_robot * Pose2{0.99, motion.y, motion.yaw + 1e-4}};
      if constexpr (std::is_same_v<Engine, Scheduler>) {
        outcome.last = engine.add_odometry(odometry);
        engine.add_detections(detect(world, truth, odometry.time, random));
        engine.drain();
      } else {
        engine.add_odometry(odometry);
        engine.add_detections(detect(world, truth, odometry.time, random));
        outcome.last = engine.estimate();
      }
      errors.push_back(outcome.last.has_pose ? between(truth, outcome.last.T_map_robot).length() : 1e9);
      if (outcome.last.state != State::tracking) continue;
      outcome.tracking += 1;
      outcome.worst_while_tracking = std::max(outcome.worst_while_tracking, errors.back());
    }
    outcome.tracking /= metres;
    outcome.metres = statistics_of(errors);
    return outcome;
  }

  ObjectMap world = avenue(1);
  Pose2 truth{kUtm.x + 150, kUtm.y, M_PI_2};
  Odometry odometry{0, {7, -3, 1}};
  Random random{2};
};

Localizer localizer_on(const ObjectMap& map, const LocalizerOptions& options = test_options()) {
  return Localizer(Maps{{}, map}, options);
}

TEST(ObjectTracker, FusesWhatStandsAndDropsWhatMovesOrFlickers) {
  ObjectTracker tracker({});
  std::vector<Sighting> sightings;
  for (int i = 0; i < 60; ++i) {
    const double robot = 0.5 * i;
    const double jitter = i % 2 == 0 ? 0.2 : -0.2;
    Detections frame{0.1 * i,
                     {{"car", 15 - robot, 4 + jitter, 0, {}, {}},
                      {"pole", 15.3 - robot, 4, 0, {}, {}},
                      {"car", 10, -3, 0, {}, {}},
                      {"car", 40 - 3 * robot, 7, 0, {}, {}}}};
    if (i % 20 == 0) frame.objects.push_back({"car", 20 - robot, -8, 0, {}, {}});
    for (const Sighting& sighting : tracker.add(frame, {robot, 0, 0}, {robot, 0})) sightings.push_back(sighting);
  }
  EXPECT_TRUE(tracker.finish().empty());
  ASSERT_EQ(sightings.size(), 2U);
  EXPECT_EQ(sightings[0].object.label, "car");
  EXPECT_TRUE(near({sightings[0].object.x, sightings[0].object.y, 0}, {15, 4, 0}, 0.02, 0));
}

TEST(ObjectLocalizer, SaysNothingUntilSureThenTracksAndSmoothsTheWholeDrive) {
  Vehicle vehicle;
  LocalizerOptions options = test_options();
  options.keep_history = true;
  Localizer localizer = localizer_on(vehicle.world, options);
  EXPECT_FALSE(vehicle.drive(localizer, 1).last.has_pose);
  const Pose2 start = vehicle.truth;
  EXPECT_LT(vehicle.drive(localizer, 149).worst_while_tracking, 1);
  const Outcome outcome = vehicle.drive(localizer, 800);
  EXPECT_TRUE(tracked(outcome, 0.7));
  EXPECT_LT(outcome.metres.mean, 0.2);
  EXPECT_NEAR(outcome.last.z, 29, 0.05);
  const std::vector<StampedPose> smoothed = localizer.smoothed();
  ASSERT_EQ(smoothed.size(), 950U);
  EXPECT_TRUE(near(smoothed.front().T_map_robot, start, 3, 0.03));
  EXPECT_TRUE(near(smoothed.back().T_map_robot, vehicle.truth, 0.5, 0.02));
}

TEST(ObjectLocalizer, CopesWithHalfOfTheObjectsMoved) {
  Vehicle vehicle;
  ObjectMap stale = vehicle.world;
  std::copy_n(avenue(5).objects.begin(), 120, stale.objects.begin());
  Localizer localizer = localizer_on(stale);
  EXPECT_LT(vehicle.drive(localizer, 400).worst_while_tracking, 2);
  EXPECT_TRUE(tracked(vehicle.drive(localizer, 500), 2));
}

TEST(ObjectLocalizer, NeverTracksOnAMapOfAnotherPlace) {
  Vehicle vehicle;
  Localizer localizer = localizer_on(avenue(9));
  const Outcome outcome = vehicle.drive(localizer, 900);
  EXPECT_EQ(outcome.tracking, 0);
  EXPECT_FALSE(outcome.last.has_pose);
}

TEST(ObjectLocalizer, NeverTracksOnARegularGridUnlessToldWhereItStarted) {
  Vehicle vehicle;
  vehicle.world.objects.clear();
  for (int i = 0; i < 18 * 18; ++i) {
    const auto [row, column] = std::div(i, 18);
    vehicle.world.objects.push_back({"tree", kUtm.x + 30 + 10.0 * column, kUtm.y - 20 + 10.0 * row, 30, {}, {}});
  }
  Localizer unaided = localizer_on(vehicle.world);
  Localizer aided = localizer_on(vehicle.world);
  Vehicle twin = vehicle;
  aided.relocalize(Prior::around(twin.truth));
  const Outcome outcome = vehicle.drive(unaided, 180);
  EXPECT_EQ(outcome.tracking, 0);
  EXPECT_GE(outcome.last.rivals.size(), 4U);
  twin.drive(aided, 40);
  EXPECT_TRUE(tracked(twin.drive(aided, 140), 1));
}

TEST(ObjectLocalizer, NoticesAKidnapAndFindsItselfAgain) {
  Vehicle vehicle;
  Localizer localizer = localizer_on(vehicle.world);
  vehicle.drive(localizer, 200);
  vehicle.truth = {kUtm.x - 150, kUtm.y, -M_PI_2};
  bool lost = false;
  for (int i = 0; i < 200; ++i) lost |= vehicle.drive(localizer, 1).last.state == State::lost;
  EXPECT_TRUE(lost);
  vehicle.drive(localizer, 100);
  EXPECT_TRUE(tracked(vehicle.drive(localizer, 100), 1));
}

TEST(ObjectLocalizer, TakesANewMapWhileRunningInRealTime) {
  Vehicle vehicle;
  Scheduler scheduler(localizer_on(avenue(9)), [](const std::string& cause) { FAIL() << cause; });
  EXPECT_EQ(vehicle.drive(scheduler, 100).tracking, 0);
  scheduler.change_map([&] { return Maps{{}, vehicle.world}; });
  vehicle.drive(scheduler, 80);
  EXPECT_TRUE(tracked(vehicle.drive(scheduler, 50), 1));
  ObjectMap thinned = vehicle.world;
  thinned.objects.resize(200);
  scheduler.change_map([&] { return Maps{{}, thinned}; });
  EXPECT_TRUE(tracked(vehicle.drive(scheduler, 100), 1));
}

TEST(ObjectLocalizer, StartsABlindFloorPlanSearchWhereTheObjectsSay) {
  Maps maps{blank_plan(60, 60, 0.1), ObjectMap{}};
  add_room(*maps.floor, {1, 1}, {59, 59});
  Random random(3);
  std::uniform_real_distribution<double> any(1, 59);
  for (int i = 0; i < 70; ++i) maps.objects->objects.push_back({"post", any(random), any(random), 29, {}, {}});
  SimulationOptions simulation;
  simulation.scan_rate = 0;
  simulation.odometry_rate = 5;
  simulation.heading_noise = 0.003;
  LocalizerOptions options = test_options();
  options.belief.cell_size = 0.4;
  options.odometry.heading_noise_per_metre = options.odometry.heading_noise_per_turn = 0.005;
  options.odometry.estimate_bias = false;
  Simulator simulator(*maps.floor, simulation);
  Localizer localizer(maps, options);
  const Outcome outcome = drive_with(simulator, 120, [&](const Simulator::Tick& tick) {
    localizer.add_odometry(tick.odometry);
    localizer.add_detections(detect(*maps.objects, tick.T_map_robot, tick.odometry.time, random));
    return localizer.estimate();
  });
  EXPECT_GT(outcome.tracking, 0.4);
  EXPECT_LT(outcome.worst_while_tracking, 1);
}

}  // namespace
}  // namespace cairn::testing
