#include "engine/geometry/polygon.hpp"
#include "engine/registration/cloud_registration.hpp"
#include "host/io/dock_file.hpp"
#include "host/scheduler/scheduler.hpp"
#include "tests/support/dock_scene.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

constexpr Pose2 kTaught{1.5, 0, 0};
using Frames = std::vector<DockScene::Frame>;

class Docking : public WithFiles {
 protected:
  Lesson lesson_with(const std::string& shape, const Pose2& pose = kTaught) {
    return lesson_of(stream, DockScene().with(shape, pose).teaching_drive(random));
  }
  Dock teach(const std::string& shape) { return lesson_with(shape).labelled({box_around(shape, kTaught)}); }

  std::vector<DockPose> locate(const Dock& dock, const Frames& frames, const Pose2& guess_error = {0.1, -0.1, 0.05}) {
    DockLocator locator(stream, dock, {}, frames[0].truth * guess_error, {});
    for (const auto& [truth, scan] : frames) locator.add(beams_of(scan, {}, {}), scan.T_odom_robot.value());
    return locator.poses(frames.back().scan.T_odom_robot.value(), {});
  }

  DockState state_with(const Dock& dock, const DockScene& scene) {
    return locate(dock, scene.approach(1, random))[0].state;
  }

  static ::testing::AssertionResult located(const DockPose& pose, const Frames& frames, const Pose2& taught,
                                            const Pose2& now) {
    if (pose.state != DockState::tracking)
      return ::testing::AssertionFailure() << pose.object << " is " << to_string(pose.state);
    return near(docking_error(pose, frames.back().truth, taught, now), {}, 0.005, to_radians(0.5));
  }

  std::mt19937 random{1};
  kernels::Stream stream{Device::cpu, 1};
};

TEST_F(Docking, ThreeObjectsThatMovedApartAreEachFoundToFiveMillimetres) {
  const std::array<std::string, 3> shapes{"table", "box", "shelf"};
  const std::array<Pose2, 3> taught{{{1.7, 0, 0}, {1.5, -1.7, 0.5}, {1.7, 1.8, 0.6}}};
  const std::array<Pose2, 3> moves{{{0.1, -0.05, 0.15}, {-0.08, 0.12, -0.2}, {0.2, 0.1, 0.1}}};
  DockScene before;
  DockScene after;
  std::vector<Outline> outlines;
  for (int i = 0; i < 3; ++i) {
    before.with(shapes[i], taught[i]);
    after.with(shapes[i], taught[i] * moves[i]);
    outlines.push_back(box_around(shapes[i], taught[i]));
  }
  const Dock dock = lesson_of(stream, before.teaching_drive(random)).labelled(outlines);
  const Frames frames = after.drive({-0.8, 0.2, -0.1}, {{40, 0.3, 0}}, random);
  const std::vector<DockPose> poses = locate(dock, frames);
  for (int i = 0; i < 3; ++i) {
    EXPECT_TRUE(located(poses[i], frames, taught[i], taught[i] * moves[i])) << shapes[i];
    EXPECT_TRUE(near(poses[i].T_dock_object * taught[i], taught[i] * moves[i], 0.01, 0.01));
  }
}

TEST_F(Docking, HalfAMetreAndThirtyDegreesAreRecoveredAndAnythingFurtherIsRightOrRefused) {
  for (const std::string shape : {"box", "shelf", "table"}) {
    const Dock dock = teach(shape);
    for (const Pose2& move : {Pose2{0.35, 0.35, to_radians(30)}, Pose2{0, -0.5, to_radians(-30)}}) {
      const Frames frames = DockScene().with(shape, kTaught * move).approach(1, random);
      EXPECT_TRUE(located(locate(dock, frames, {0.2, 0.2, 0.2})[0], frames, kTaught, kTaught * move)) << shape;
    }
    for (const Pose2& move : {Pose2{0.1, 1, 0}, Pose2{0.9, -0.2, 0.3}}) {
      const Frames frames = DockScene().with(shape, kTaught * move).approach(-1, random);
      const DockPose pose = locate(dock, frames)[0];
      EXPECT_TRUE(pose.state == DockState::missing || located(pose, frames, kTaught, kTaught * move)) << shape;
    }
  }
}

TEST_F(Docking, SaysWhenAnObjectIsMissingUnobservableOrAmbiguous) {
  const Dock table = teach("table");
  EXPECT_EQ(state_with(table, DockScene()), DockState::missing);
  EXPECT_EQ(state_with(table, DockScene().with("box", kTaught)), DockState::missing);
  EXPECT_EQ(state_with(teach("box"), DockScene().with("drum", kTaught)), DockState::missing);
  // These two are taught from all around, or the part that was seen would tell their heading.
  const auto all_around = [&](const std::string& shape) {
    const Frames circle = DockScene().with(shape, kTaught).drive({}, {{10, 0, -M_PI / 2}, {95, 1, 1 / 1.5}}, random);
    return lesson_of(stream, circle).labelled({box_around(shape, kTaught)});
  };
  EXPECT_EQ(state_with(all_around("drum"), DockScene().with("drum", {1.6, 0.1, 0})), DockState::unobservable);
  EXPECT_EQ(state_with(all_around("hexagon"), DockScene().with("hexagon", {1.5, 0.1, 0.5})), DockState::ambiguous);
}

TEST_F(Docking, TheSameFurnitureInAnotherRoomIsNotTheDock) {
  const Dock dock = teach("shelf");
  const DockScene::Command ahead{40, 0.2, 0};
  EXPECT_EQ(locate(dock, DockScene().with("shelf", kTaught).drive({}, {ahead}, random))[0].state, DockState::tracking);
  const Polygon other_room{{-1, -1.2}, {5, -1.2}, {5, 4.5}, {-1, 4.5}};
  const Frames frames = DockScene({other_room}).with("shelf", kTaught).drive({}, {ahead}, random);
  DockLocator locator(stream, dock, {}, {}, {});
  for (const auto& [truth, scan] : frames) {
    locator.add(beams_of(scan, {}, {}), scan.T_odom_robot.value());
    ASSERT_NE(locator.poses(scan.T_odom_robot.value(), {})[0].state, DockState::tracking);
  }
}

TEST_F(Docking, OneScanNeitherGrantsNorEndsTracking) {
  const Dock dock = teach("box");
  const std::vector<DockScene::Command> commands{{30, 0.1, 0}};
  std::mt19937 same_noise = random;
  const Frames with_box = DockScene().with("box", kTaught).drive({}, commands, random);
  const Frames without = DockScene().drive({}, commands, same_noise);
  const auto states = [&](Frames frames, const Frames& other, std::size_t swapped) {
    frames[swapped] = other[swapped];
    DockLocator locator(stream, dock, {}, {}, {});
    std::vector<DockState> all;
    for (const auto& [truth, scan] : frames) {
      locator.add(beams_of(scan, {}, {}), scan.T_odom_robot.value());
      all.push_back(locator.poses(scan.T_odom_robot.value(), {})[0].state);
    }
    return all;
  };
  for (std::size_t swapped = 0; swapped < 8; ++swapped)
    EXPECT_THAT(states(without, with_box, swapped), ::testing::Not(::testing::Contains(DockState::tracking)))
        << swapped;
  const std::vector<DockState> flickering = states(with_box, without, 15);
  EXPECT_THAT(std::vector(flickering.begin() + 5, flickering.end()), ::testing::Each(DockState::tracking));
}

TEST_F(Docking, AnObjectThatIsPushedDuringTheApproachIsFoundAgain) {
  const Pose2 pushed = kTaught * Pose2{0.25, 0.15, 0.2};
  const std::vector<DockScene::Command> commands{{60, 0.2, 0.1}};
  std::mt19937 same_noise = random;
  Frames frames = DockScene().with("shelf", kTaught).drive({-0.9, 0.6, -0.5}, commands, random);
  const Frames later = DockScene().with("shelf", pushed).drive({-0.9, 0.6, -0.5}, commands, same_noise);
  std::copy(later.begin() + 25, later.end(), frames.begin() + 25);
  EXPECT_TRUE(located(locate(teach("shelf"), frames)[0], frames, kTaught, pushed));
}

TEST_F(Docking, ASecondDriveLabelsWhatMovedWhicheverWayItWent) {
  for (const auto& [shape, move] : {std::pair("table", Pose2{0.1, 0.2, 0.1}), std::pair("box", Pose2{-0.25, 0, 0}),
                                    std::pair("shelf", Pose2{0.3, 0, 0})}) {
    const Lesson lesson = lesson_with(shape);
    const Dock automatic = lesson.labelled({{shape, lesson.outline_of_change(lesson_with(shape, kTaught * move))}});
    const auto expected = static_cast<double>(lesson.labelled({box_around(shape, kTaught)}).objects[0].points.size());
    EXPECT_GT(automatic.objects[0].points.size(), 0.9 * expected) << shape;
    EXPECT_LE(automatic.objects[0].points.size(), expected) << shape;
  }
  EXPECT_THAT([&] { lesson_with("box").outline_of_change(lesson_with("box")); }, refuses("nothing moved"));
}

TEST_F(Docking, TheGlobalPoseHandsOverNearTheDockAndBothAreReported) {
  const Pose2 T_map_dock{10, 20, 0.4};
  Maps maps{FloorPlan{200, 200, 0.05, T_map_dock * Pose2{-5, -5, 0}, std::vector<std::int8_t>(40000, 100)}, {}};
  const std::vector<Polygon> room = DockScene().polygons();
  for (int cell = 0; cell < 40000; ++cell) {
    const int row = cell / 200;
    const Point2 at{0.05 * (cell % 200) - 4.975, 0.05 * row - 4.975};
    if (contains(room[0], at) && !contains(room[1], at) && !contains(room[2], at))
      maps.floor->cells[cell] = FloorPlan::kFree;
  }
  maps.docks.push_back(teach("table"));
  EXPECT_THAT([&] { Localizer{maps}; }, refuses("pose on the map"));
  maps.docks[0].T_map_dock = T_map_dock;
  const Pose2 now = kTaught * Pose2{0.2, -0.1, 0.2};
  const Frames frames = DockScene().with("table", now).drive({-3, -1, 0.2}, {{110, 0.3, 0}}, random);
  Localizer localizer(maps);
  localizer.relocalize(Prior::around(T_map_dock * frames[0].truth));
  for (const auto& [truth, scan] : frames) {
    if (between(truth, kTaught).length() > 3.1) {
      ASSERT_TRUE(localizer.estimate().docks.empty());
    }
    localizer.add_scan(scan);
  }
  const Estimate last = localizer.estimate();
  EXPECT_TRUE(near(last.T_map_robot, T_map_dock * frames.back().truth, 0.06, 0.02));
  ASSERT_EQ(last.docks.size(), 1);
  EXPECT_TRUE(located(last.docks[0], frames, kTaught, now));

  Scheduler scheduler(std::move(localizer), {});
  scheduler.add_odometry({20, {}});
  const Estimate carried = scheduler.add_odometry({20.1, {0.1, 0, 0}});
  EXPECT_TRUE(near(carried.docks.at(0).T_object_robot, last.docks[0].T_object_robot * Pose2{0.1, 0, 0}, 0.01, 0.01));
}

TEST_F(Docking, Version1OpensAndIsWrittenBackTheSame) {
  const fs::path stored = project_root() / "tests/data/corner-v1.dock";
  const Dock dock = read_dock(stored);
  EXPECT_EQ(dock.objects.at(0).name, "corner");
  EXPECT_TRUE(near(dock.T_map_dock.value_or(Pose2{}), {1, 2, 0.5}, 0, 0));
  write_dock(folder / "copy.dock", dock);
  EXPECT_EQ(contents(folder / "copy.dock"), contents(stored));
  EXPECT_THAT([&] { read_dock(project_root() / "tests/data/spots-v1.pom"); }, refuses("not a .dock"));
}

/// Three faces of a box of uneven sides, or one.
PointCloud faces(int count, const Eigen::Isometry3d& pose, std::mt19937& random) {
  std::uniform_real_distribution<double> unit;
  PointCloud cloud;
  for (int i = 0; i < 12000; ++i) {
    Eigen::Vector3d point(3 * unit(random), 2 * unit(random), 1.5 * unit(random));
    point[i % count] = 0.002 * unit(random);
    cloud.points.push_back(to_vec3(pose * point));
  }
  return cloud;
}

const Eigen::Isometry3d kMotion =
    Eigen::Translation3d(0.05, -0.04, 0.03) * Eigen::AngleAxisd(0.03, Eigen::Vector3d(1, 2, 3).normalized());

TEST_F(Docking, EveryMetricRegistersACornerInThreeDimensionsFarFromTheOrigin) {
  PointCloud source = faces(3, Eigen::Isometry3d::Identity(), random);
  PointCloud target = faces(3, kMotion, random);
  source.origin = target.origin = {456000, 5430000, 100};
  const Eigen::Translation3d origin(source.origin);
  for (const auto metric :
       {kernels::Metric::point_to_point, kernels::Metric::point_to_plane, kernels::Metric::plane_to_plane}) {
    const BodyFit fit = register_clouds(stream, source, target, {metric}).fit;
    const Eigen::Isometry3d error = kMotion.inverse() * origin.inverse() * fit.T_body_source * origin;
    EXPECT_TRUE(fit.converged && fit.is_usable());
    EXPECT_LT(error.translation().norm(), metric == kernels::Metric::point_to_point ? 0.015 : 0.002);
  }
}

TEST_F(Docking, RegistrationNamesWhatItCannotDo) {
  const PointCloud edge = faces(2, Eigen::Isometry3d::Identity(), random);
  const BodyFit sliding = register_clouds(stream, edge, faces(2, Eigen::Isometry3d::Identity(), random)).fit;
  EXPECT_FALSE(sliding.observable);
  EXPECT_GT(std::abs(sliding.weakest[2]), 0.95);
  EXPECT_GT(sliding.covariance(2, 2), 100 * sliding.covariance(0, 0));
  EXPECT_TRUE(register_clouds(stream, edge, faces(2, to_isometry({9, 0, 0}), random)).fit.missing);
  EXPECT_THAT(
      [&] {
        register_clouds(stream, {{0, 0, 0}, {{0, 0, 0}, {1, 0, 0}}}, edge);
      },
      refuses("source is too small"));
}

TEST_F(Docking, ASearchWorksInThreeDimensions) {
  const auto surface_of = [&](const std::vector<kernels::Vec3>& points) {
    return kernels::CloudGrid(stream, {stream, points, 0.04F}, 0.12F, false)
        .fit_surfaces(stream, {0.12F, 0, false, false});
  };
  Eigen::Isometry3d shrunk = to_isometry({1.4, 0.8, 0});
  shrunk.translation().z() = 0.4;
  shrunk.linear() *= 0.25;
  const Eigen::Isometry3d moved = to_isometry(Pose2{1.9, 0.8, 0.4} * Pose2{-1.5, -1, 0});
  PointCloud scan = faces(3, Eigen::Isometry3d::Identity(), random);
  const PointCloud object = faces(3, shrunk, random);
  ReferenceModel model;
  model.emplace_back(stream, surface_of(scan.points), extent_of(scan.points), 0.12, false);
  model.emplace_back(stream, surface_of(object.points), extent_of(object.points), 0.12, false);
  for (const kernels::Vec3& point : faces(3, moved * shrunk, random).points) scan.points.push_back(point);
  const BodyFit fit = search(stream, model, surface_of(scan.points), kMotion, {}, {}).at(1);
  EXPECT_TRUE(fit.is_usable());
  EXPECT_LT((fit.T_body_source * moved * model[1].fine.extent.centre - model[1].fine.extent.centre).norm(), 0.003);
}

}  // namespace
}  // namespace cairn::testing
