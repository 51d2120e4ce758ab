#include "engine/sources/floor/floor_plan_keeper.hpp"
#include "engine/sources/pom/pom_builder.hpp"
#include "host/io/config_file.hpp"
#include "host/scheduler/scheduler.hpp"
#include "host/sim/warehouse_site.hpp"
#include "tests/support/drive.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rgbd_scene.hpp"

namespace cairn::testing {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

Pom pom_of(const std::vector<Object>& spots, const LocalizerOptions& options) {
  PomBuilder builder(options);
  for (const Object& spot : spots) builder.add_spot(spot);
  return builder.merged_into({});
}

std::vector<Object> moved(std::vector<Object> objects, const Point2& by) {
  for (Object& object : objects) object = {object.label, object.x + by.x, object.y + by.y, 0, object.yaw, {}};
  return objects;
}

class Aisles : public WithFiles {
 protected:
  Aisles() {
    options = read_config(write("robot.yaml", WarehouseSite::configuration()));
    options.device = DeviceRequest::cpu;
    options.threads = 1;
    maps = site.maps(options);
    maps.docks.clear();
    robot.start = {18.2, 12, M_PI_2};
  }

  /// Straight up the aisle. `offset` is how far the robot has been carried.
  Outcome drive_up(Localizer& localizer, Simulator& simulator, double metres, const Point2& offset = {}) {
    return drive_with(simulator, metres, [&](Simulator::Tick& tick) {
      tick.T_map_robot.x += offset.x;
      localizer.add_odometry(tick.odometry);
      if (tick.scan) localizer.add_scan(*tick.scan);
      if (tick.scan) localizer.add_detections(site.detect(tick.T_map_robot, tick.odometry.time, random));
      return localizer.estimate();
    });
  }

  Simulator started() const {
    Simulator simulator(site.today(), robot);
    simulator.head_for({18.2, 38});
    return simulator;
  }

  WarehouseSite site{1};
  LocalizerOptions options;
  Maps maps;
  SimulationOptions robot = WarehouseSite::robot(1);
  Random random{1};
};

TEST_F(Aisles, ObjectsOrTheirUsualPlacesSettleWhatScansCannot) {
  const Pom usual = pom_of(maps.objects.value().objects, options);
  for (const Maps& given : {Maps{maps.floor, {}}, Maps{maps.floor, maps.objects}, Maps{maps.floor, {}, usual}}) {
    Localizer localizer(given, options);
    Simulator simulator = started();
    const Outcome outcome = drive_up(localizer, simulator, 20);
    EXPECT_EQ(outcome.last.state == State::tracking, given.objects || given.pom);
    EXPECT_LT(outcome.worst_while_tracking, 0.15);
  }
}

TEST_F(Aisles, AKidnapToTheNextAisleIsNoticedThoughTheScansAreTheSame) {
  Localizer localizer(maps, options);
  localizer.relocalize(Prior::around(robot.start.value()));
  Simulator simulator = started();
  ASSERT_EQ(drive_up(localizer, simulator, 4).last.state, State::tracking);
  const Point2 next_aisle{5.2, 0};
  drive_up(localizer, simulator, 0.8, next_aisle);
  const Outcome outcome = drive_up(localizer, simulator, 20, next_aisle);
  EXPECT_EQ(outcome.last.state, State::tracking);
  EXPECT_LT(outcome.worst_while_tracking, 0.15);
}

/// A hall that scans can tell their place in, with posts that the lidar does not see.
class Hall : public ::testing::Test {
 protected:
  Hall() {
    std::uniform_real_distribution<double> any(0, 1);
    while (posts.size() < 45) {
      const Object post{"post", 1 + 14 * any(random), 1 + 10 * any(random), 0, {}, {}};
      const auto is_close = [&](const Object& other) { return std::hypot(other.x - post.x, other.y - post.y) < 1.1; };
      if (std::none_of(posts.begin(), posts.end(), is_close)) posts.push_back(post);
    }
    options.objects = {0.08, 0.05, 0.4, 3};
    options.odometry = {0.04, 0.04, 0.02, 0.025, 0.025};  // About the simulator's.
    options.classes["post"] = {0.5, 0.5, 0, 0.2};
  }

  Outcome drive(Localizer& localizer, double metres) {
    return drive_with(simulator.value(), metres, [&](const Simulator::Tick& tick) {
      localizer.add_odometry(tick.odometry);
      if (!tick.scan) return localizer.estimate();
      localizer.add_scan(*tick.scan);
      Detections seen{tick.odometry.time, {}};
      std::normal_distribution<double> noise(0, 0.04);
      for (const Object& post : posts) {
        const Pose2 at = between(tick.T_map_robot, {post.x, post.y, 0});
        if (at.length() < 3.5) seen.objects.push_back({"post", at.x + noise(random), at.y + noise(random), 0, {}, {}});
      }
      localizer.add_detections(seen);
      return localizer.estimate();
    });
  }

  FloorPlan plan = distinct_hall();
  std::optional<Simulator> simulator{std::in_place, plan, SimulationOptions{}};
  LocalizerOptions options = test_options();
  std::vector<Object> posts;
  Random random{4};
};

TEST_F(Hall, SourcesThatAgreeAreAllKept) {
  Localizer localizer({plan, ObjectMap{posts}, pom_of(posts, options)}, options);
  const Outcome outcome = drive(localizer, 120);
  EXPECT_GT(outcome.tracking, 0.97);
  EXPECT_LT(outcome.worst_while_tracking, 0.1);
  EXPECT_GT(outcome.last.fit.recognized, 0.8);
  EXPECT_THAT(localizer.take_notices(), IsEmpty());
}

TEST_F(Hall, AMapThatDoesNotFitTheOthersIsNamedAndSetAside) {
  const std::vector<Object> elsewhere = moved(posts, {1.5, -1});
  const FloorPlan another = office_building();
  for (const auto& [maps, source, name] : {std::tuple(Maps{plan, ObjectMap{elsewhere}, pom_of(posts, options)},
                                                      Source::objects, "the object map is set aside"),
                                           std::tuple(Maps{plan, ObjectMap{posts}, pom_of(elsewhere, options)},
                                                      Source::pom, "probabilistic object map is set aside"),
                                           std::tuple(Maps{another, ObjectMap{posts}, pom_of(posts, options)},
                                                      Source::floor, "the floor plan is set aside")}) {
    Localizer localizer(maps, options);
    drive(localizer, 80);
    const Outcome outcome = drive(localizer, 40);
    EXPECT_THAT(outcome.last.set_aside, ElementsAre(source)) << name;
    EXPECT_THAT(localizer.take_notices(), Contains(HasSubstr(name)));
    EXPECT_GT(outcome.tracking, 0.9) << name;
    EXPECT_LT(outcome.worst_while_tracking, 0.4) << name;
  }
}

TEST_F(Hall, AnObjectThatTwoMapsKnowCountsOnce) {
  options.pom.window = 8;
  std::vector<double> variances;
  for (const bool with_pom : {false, true}) {
    Localizer localizer({{}, ObjectMap{posts}, with_pom ? std::optional(pom_of(posts, options)) : std::nullopt},
                        options);
    simulator.emplace(plan, SimulationOptions{});
    random.seed(1);
    const Outcome outcome = drive(localizer, 100);
    ASSERT_EQ(outcome.last.state, State::tracking);
    variances.push_back(outcome.last.covariance[0] + outcome.last.covariance[4]);
  }
  EXPECT_NEAR(variances[1], variances[0], 0.05 * variances[0]);
}

TEST_F(Hall, BeamsOnObjectsThatMovedDoNotCountAgainstThePlan) {
  const auto stand = [](FloorPlan& floor, const Object& at) {
    fill_box(floor, {at.x - 0.25, at.y - 0.25}, {at.x + 0.25, at.y + 0.25}, FloorPlan::kOccupied);
  };
  const std::vector<Object> then{{"post", 8, 9, 0, {}, {}}, {"post", 5.5, 8.5, 0, {}, {}}, {"post", 7.5, 6, 0, {}, {}}};
  const std::vector<Object> now{then[0], {"post", 6, 7, 0, {}, {}}, {"post", 8, 7.4, 0, {}, {}}};
  FloorPlan today = plan;
  for (const Object& post : then) stand(plan, post);
  for (const Object& post : now) stand(today, post);
  const Pose2 pose{7, 8, 0};
  std::vector<double> on_wall;
  for (const bool detects : {false, true}) {
    Localizer localizer({plan, ObjectMap{then}}, options);
    localizer.relocalize(Prior::around(pose));
    for (int step = 0; step < 1500; ++step) {
      const Pose2 wiggle{0.3 * std::sin(step / 3.0), 0, 0};
      Scan scan = simulate_scan(today, pose * wiggle, {360, 2 * M_PI, 20, 0.02, {}}, random);
      scan.time = step / 5.0;
      scan.T_odom_robot = wiggle;
      localizer.add_scan(scan);
      if (localizer.estimate().state == State::tracking && step % 100 == 99) break;
      if (detects) localizer.add_detections({scan.time, moved(now, {-pose.x - wiggle.x, -pose.y})});
    }
    on_wall.push_back(localizer.estimate().fit.on_wall);
  }
  EXPECT_LT(on_wall[0], 0.93);
  EXPECT_GT(on_wall[1], 0.99);
}

/// A robot that circles the crates sideways, in a room, on wheels that may slip.
struct Circling {
  Circling() {
    add_room(plan, {1, 1}, {12, 11});
    fill_box(plan, {1, 1}, {2.5, 2}, FloorPlan::kOccupied);
    plan.T_map_grid = {-6, -6, 0};
    const Eigen::Isometry3d mount =
        Eigen::Translation3d(0, 0, 1.3) * Eigen::AngleAxisd(0.4, Eigen::Vector3d::UnitY()) * forward_camera();
    const Eigen::Quaterniond turn(mount.linear());
    rig = {{200, 200, 160, 120}, {0, 0, 1.3, turn.x(), turn.y(), turn.z(), turn.w()}};
  }

  static Pose2 truth(int frame) { return Pose2{0, 0, 2 * M_PI * frame / RgbdScene::kLap} * Pose2{3.2, 0, M_PI}; }

  /// Returns the last error. `seen` is the frame that the camera shows.
  double drive(Localizer& localizer, int frames, bool has_lidar, double slip,
               const std::function<int(int)>& seen = nullptr) {
    for (const int end = frame + frames; frame < end; ++frame) {
      const Pose2 step = between(truth(0), truth(1));
      odometry = {frame / 5.0, odometry.T_odom_robot * Pose2{step.x, (1 - slip) * step.y, step.yaw}};
      localizer.add_odometry(odometry);
      Scan scan = simulate_scan(plan, truth(frame), {}, random);
      scan.time = odometry.time;
      if (has_lidar) localizer.add_scan(scan);
      localizer.add_rgbd(scene.render(RgbdScene::camera_at(seen ? seen(frame) : frame), odometry.time, pixels));
    }
    return between(truth(frame - 1), localizer.estimate().T_map_robot).length();
  }

  FloorPlan plan = blank_plan(13, 12);
  RgbdScene scene = RgbdScene::ring();
  CameraRig rig;
  Odometry odometry;
  int frame = 0;
  Random random{1};
  std::mt19937 pixels{1};
};

TEST(FusedCamera, CarriesThePoseWhenTheLidarFailsAndTheWheelsSlip) {
  for (const bool has_camera : {false, true}) {
    Circling robot;
    Localizer localizer({robot.plan, {}, {}, {}, has_camera ? std::optional(robot.rig) : std::nullopt},
                        RgbdScene::options());
    localizer.relocalize(Prior::around(Circling::truth(0)));
    robot.drive(localizer, 15, true, 0);
    const double error = robot.drive(localizer, 30, false, 0.3);
    EXPECT_TRUE(has_camera ? error < 0.15 && localizer.estimate().state == State::tracking : error > 1) << error;
  }
}

TEST(FusedCamera, IsSetAsideWhenItsPictureFreezes) {
  Circling robot;
  Localizer localizer({robot.plan, {}, {}, {}, robot.rig}, RgbdScene::options());
  localizer.relocalize(Prior::around(Circling::truth(0)));
  robot.drive(localizer, 12, true, 0);
  EXPECT_LT(robot.drive(localizer, 15, true, 0, [](int) { return 11; }), 0.1);
  EXPECT_THAT(localizer.estimate().set_aside, ElementsAre(Source::camera));
}

TEST(FusedCamera, FindsTheRobotInASavedMapInRealTimeToo) {
  Circling robot;
  Slam earlier(RgbdScene::kCamera, RgbdScene::options(), RgbdScene::camera_at(0));
  for (int frame = 0; frame < 20; ++frame)
    earlier.add(robot.scene.render(RgbdScene::camera_at(frame), frame / 5.0, robot.pixels));
  robot.rig.map = std::make_shared<const SlamMap>(earlier.map());
  Localizer localizer({{}, {}, {}, {}, robot.rig}, RgbdScene::options());
  EXPECT_FALSE(localizer.estimate().has_pose);
  robot.frame = 8;
  EXPECT_LT(robot.drive(localizer, 6, false, 0), 0.08);

  Scheduler scheduler(Localizer({{}, {}, {}, {}, robot.rig}, RgbdScene::options()), {});
  scheduler.add_odometry({0, {}});
  for (int frame = 0; frame < 2; ++frame)
    scheduler.add_rgbd(
        std::make_shared<const RgbdFrame>(robot.scene.render(RgbdScene::camera_at(10), 0, robot.pixels)));
  scheduler.drain();
  EXPECT_LT(between(Circling::truth(10), scheduler.add_odometry({0.1, {}}).T_map_robot).length(), 0.08);
}

TEST(FloorPlanKeeper, TakesInWhatMovedButNotWhoPassedAndKeepsTheWalls) {
  FloorPlan before = distinct_hall();
  FloorPlan today = before;
  fill_box(before, {7, 8.5}, {8, 9.3}, FloorPlan::kOccupied);
  fill_box(today, {8.5, 3}, {9.5, 3.8}, FloorPlan::kOccupied);
  FloorPlanKeeper keeper(before);
  Simulator simulator(today, {});
  Random random(1);
  std::normal_distribution<double> noise;
  while (simulator.distance() < 150) {
    const Simulator::Tick tick = simulator.next();
    if (!tick.scan) continue;
    FloorPlan with_people = today;
    for (const double y : {1.3, 5.8, 10.7}) {  // Two of them along walls.
      const double x = 1.5 + std::fmod(tick.odometry.time + 3 * y, 13);
      fill_box(with_people, {x - 0.2, y - 0.2}, {x + 0.2, y + 0.2}, FloorPlan::kOccupied);
    }
    const Pose2 believed =
        tick.T_map_robot * Pose2{0.015 * noise(random), 0.015 * noise(random), 0.003 * noise(random)};
    keeper.add(tick.odometry.time, believed, 0,
               beams_of(simulate_scan(with_people, tick.T_map_robot, {}, random), {}, {}));
  }
  const FloorPlan after = keeper.updated();
  int outline = 0;
  int strays = 0;
  int eroded = 0;
  int left_over = 0;
  for (int y = 0; y < after.height; ++y) {
    for (int x = 0; x < after.width; ++x) {
      const auto is_wall = [&](const FloorPlan& plan) { return FloorPlan::is_occupied(plan.cells[plan.index(x, y)]); };
      const bool at_new_box = std::abs(x * 0.05 - 9) < 0.65 && std::abs(y * 0.05 - 3.4) < 0.55;
      (at_new_box ? outline : strays) += static_cast<int>(is_wall(after) && !is_wall(before));
      eroded += static_cast<int>(is_wall(before) && is_wall(today) && !is_wall(after));
      left_over += static_cast<int>(is_wall(before) && !is_wall(today) && is_wall(after));
    }
  }
  EXPECT_GT(outline, 60);  // Its sides are 72 cells long.
  EXPECT_EQ(strays, 0);
  EXPECT_EQ(eroded, 0);
  EXPECT_EQ(left_over, 0);
}

}  // namespace
}  // namespace cairn::testing
