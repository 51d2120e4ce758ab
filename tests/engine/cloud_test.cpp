#include <gmock/gmock.h>

#include "engine/cloud_mapping.hpp"
#include "engine/geometry/spatial_pose.hpp"
#include "engine/localizer.hpp"
#include "host/sim/storey_site.hpp"

namespace cairn::testing {
namespace {

using Path3 = std::function<Eigen::Isometry3d(double)>;

LocalizerOptions on_the_cpu() {
  LocalizerOptions options;
  options.device = DeviceRequest::cpu;
  options.threads = 1;
  return options;
}

Localizer localizer_in(const CloudMap::Tile& map, const LocalizerOptions& options = on_the_cpu()) {
  Maps maps;
  maps.cloud = std::make_shared<const CloudMap>(map);
  return Localizer(maps, options);
}

Vector6d error_of(const Estimate& estimate, const Eigen::Isometry3d& truth) {
  return difference(from_numbers(estimate.full_pose()), truth);
}

/// What became of a drive's estimates.
struct SweptDrive {
  void add(const Estimate& estimate, const Eigen::Isometry3d& truth) {
    ++count;
    if (estimate.state != State::tracking) return;
    ++tracking;
    const Vector6d error = error_of(estimate, truth);
    metres = std::max(metres, error.head<3>().norm());
    radians = std::max(radians, error.tail<3>().norm());
  }
  double share() const { return static_cast<double>(tracking) / count; }

  int count = 0, tracking = 0;
  double metres = 0, radians = 0;  ///< The worst while tracking.
};

SweptDrive sweep_along(Localizer& localizer, StoreySite& site, double from, double to, double clock = 0) {
  SweptDrive outcome;
  for (int i = 0; from + 0.3 * i < to - 1e-6; ++i) {
    CloudScan sweep = site.sweep({}, from + 0.3 * i);
    const Eigen::Isometry3d truth = site.pose_at(sweep.time);
    sweep.time += clock;
    localizer.add_cloud(std::move(sweep));
    outcome.add(localizer.estimate(), truth);
  }
  return outcome;
}

SweptDrive sweep_along(Localizer& localizer, const BoxScene& scene, const Path3& path, double seconds) {
  Random random(3);
  SweptDrive outcome;
  for (int i = 0; 0.2 * i < seconds; ++i) {
    localizer.add_cloud(scene.sweep({}, 0.2 * i, path, random));
    outcome.add(localizer.estimate(), path(0.2 * i));
  }
  return outcome;
}

Path3 straight_from(const Eigen::Vector3d& start, double speed) {
  return [=](double time) {
    return Eigen::Isometry3d(Eigen::Translation3d(start + speed * time * Eigen::Vector3d::UnitX()));
  };
}

CloudMap::Tile map_of(const BoxScene& scene) {
  Random random(2);
  return scene.sampled(0.25, -0.05, random);
}

/// A room of 24 x 14 m whose floor is at this height. It looks the same when turned by half a turn, unless `is_marked`.
void add_room(BoxScene& scene, double floor, bool is_marked) {
  scene.add({-12, -7, floor - 0.3}, {12, 7, floor});
  for (const double yaw : {0.0, M_PI}) {
    const Pose2 turn{0, 0, yaw};
    scene.add(turn * Pose2{0, 7, 0}, floor, {24, 0.4, 3.2});
    scene.add(turn * Pose2{12, 0, 0}, floor, {0.4, 14, 3.2});
    scene.add(turn * Pose2{5, 4, 0.3}, floor, {3, 1, 2});
    scene.add(turn * Pose2{-8, 3, 0}, floor, {0.6, 0.6, 3.2});
  }
  if (!is_marked) return;
  scene.add({-2, 4, 0.8}, floor, {6, 0.4, 3.2});
  scene.add({9, -4, -0.6}, floor, {0.4, 6, 3.2});
}

TEST(PointMap, ALidarAloneIsFollowedUpARampPastChangedCarsAndAMovingVan) {
  LocalizerOptions options = on_the_cpu();
  options.keep_history = true;
  Localizer localizer = localizer_in(StoreySite(5, 0).map(0.3), options);
  StoreySite site(5, 1);
  const SweptDrive outcome = sweep_along(localizer, site, 0, site.seconds());
  EXPECT_GT(outcome.share(), 0.97);
  EXPECT_LT(outcome.metres, 0.15);
  EXPECT_LT(outcome.radians, 0.05) << "without an IMU, deskewing lags as a sharp turn begins";
  EXPECT_NEAR(localizer.estimate().z, StoreySite::kDeck + StoreySite::kSensorHeight, 0.03);
  const std::vector<StampedFullPose> path = localizer.smoothed_in_full();
  ASSERT_EQ(path.size(), outcome.count);
  for (const auto& [time, pose] : path)
    ASSERT_LT(difference(from_numbers(pose), site.pose_at(time)).norm(), 0.15) << time;
}

TEST(PointMap, AKidnapToAnotherStoreyIsNeverTakenForDriving) {
  Localizer localizer = localizer_in(StoreySite(6, 0).map(0.3));
  StoreySite site(6, 1);
  ASSERT_GT(sweep_along(localizer, site, 36, 41).share(), 0.8);
  const SweptDrive after = sweep_along(localizer, site, 81, 86, -40);
  EXPECT_GT(after.share(), 0.6);
  EXPECT_LT(after.metres, 0.15);
}

TEST(PointMap, ALidarThatIsCoveredIsNotTakenToStandStill) {
  Localizer localizer = localizer_in(StoreySite(6, 0).map(0.4));
  StoreySite site(6, 1);
  ASSERT_GT(sweep_along(localizer, site, 4, 7).share(), 0.8);
  SweptDrive covered;
  for (int i = 0; i < 15; ++i) {
    const double time = 6.8 + 0.1 * i;
    localizer.add_cloud({time, {}});
    covered.add(localizer.estimate(), site.pose_at(time));
  }
  EXPECT_LT(covered.metres, 0.5);
  EXPECT_GT(sweep_along(localizer, site, 8.3, 12).share(), 0.7);
}

TEST(PointMap, AMapOfAnotherPlaceIsNotTrusted) {
  BoxScene room;
  add_room(room, 0, true);
  Localizer localizer = localizer_in(map_of(room));
  StoreySite site(1, 1);
  EXPECT_EQ(sweep_along(localizer, site, 30, 42).tracking, 0);
}

TEST(PointMap, ARoomThatLooksTheSameWhenTurnedHasARivalUntilAPriorOrAMarkTellsThemApart) {
  const Path3 path = straight_from({-6, -1, 1}, 1.5);
  BoxScene room;
  add_room(room, 0, false);
  Localizer localizer = localizer_in(map_of(room));
  EXPECT_EQ(sweep_along(localizer, room, path, 6).tracking, 0);
  const Estimate torn = localizer.estimate();
  EXPECT_EQ(torn.reason, Reason::rival);
  ASSERT_FALSE(torn.rivals.empty());
  EXPECT_NEAR(std::abs(wrap_angle(torn.rivals[0].T_map_robot.yaw - torn.T_map_robot.yaw)), M_PI, 0.05);

  Localizer told = localizer_in(map_of(room));
  told.relocalize(Prior::around({-5.7, -1.2, 0.1}));
  const SweptDrive with_prior = sweep_along(told, room, path, 6);
  EXPECT_GT(with_prior.share(), 0.8);
  EXPECT_LT(with_prior.metres, 0.15);

  BoxScene marked;
  add_room(marked, 0, true);
  Localizer other = localizer_in(map_of(marked));
  const SweptDrive with_marks = sweep_along(other, marked, path, 6);
  EXPECT_GT(with_marks.share(), 0.5);
  EXPECT_LT(with_marks.metres, 0.15);
}

TEST(PointMap, StoreysThatAreAlikeAreRivals) {
  BoxScene building;
  for (const double floor : {0.0, 3.5}) add_room(building, floor, true);
  building.add({-12, -7, 6.7}, {12, 7, 7});
  Localizer localizer = localizer_in(map_of(building));
  EXPECT_EQ(sweep_along(localizer, building, straight_from({-6, -1, 4.5}, 1.5), 6).tracking, 0);
  EXPECT_EQ(localizer.estimate().reason, Reason::rival);
}

TEST(PointMap, ATunnelLeavesItsOwnDirectionUncertain) {
  BoxScene scene;
  add_room(scene, 0, true);
  scene.boxes.erase(scene.boxes.begin() + 2);  // The east wall.
  scene.add({12, -2.5, -0.3}, {150, 2.5, 0});
  scene.add({12, -2.5, 3}, {150, 2.5, 3.3});
  for (const double side : {-1, 1}) scene.add({81, 2.7 * side, 0}, 0, {138, 0.4, 3});
  LocalizerOptions options = on_the_cpu();
  options.cloud.max_range = 20;
  Localizer localizer = localizer_in(map_of(scene), options);
  // It speeds up where nothing shows that.
  const Path3 path = [](double time) {
    return straight_from({std::pow(std::max(time - 14, 0.0), 2) / 10, 0, 1}, 3)(time);
  };
  const SweptDrive outcome = sweep_along(localizer, scene, path, 24);
  EXPECT_GT(outcome.tracking, 20);
  EXPECT_LT(outcome.metres, 0.5);
  const Estimate last = localizer.estimate();
  EXPECT_EQ(last.reason, Reason::unobserved_direction);
  EXPECT_GT(last.covariance[0], 100 * last.covariance[4]);
  EXPECT_LT(error_of(last, path(last.time)).tail<5>().norm(), 0.1);
}

TEST(PointMap, AnImuDeskewsASwungLidarAndShowsWhichWayIsUp) {
  BoxScene room;
  add_room(room, 0, true);
  const auto yaw_at = [](double time) { return 0.8 * std::sin(4 * time); };
  const Eigen::AngleAxisd tipped(1.0, Eigen::Vector3d::UnitY());
  const Path3 path = [&](double time) {
    return Eigen::Isometry3d(Eigen::Translation3d(0.5 * time - 4, -1, 1.5) * to_isometry({0, 0, yaw_at(time)}) *
                             tipped);
  };
  Localizer localizer = localizer_in(map_of(room));
  Random random(1);
  SpinningLidar lidar{32, 480, -0.8, 0.8};
  SweptDrive outcome;
  const Eigen::Vector3d up = tipped.inverse() * Eigen::Vector3d::UnitZ();
  for (int sample = 0; sample < 800; ++sample) {
    const double time = sample / 200.0;
    const Eigen::Vector3d spin = (yaw_at(time + 1e-3) - yaw_at(time - 1e-3)) / 2e-3 * up;
    localizer.add_imu({time, {spin.x(), spin.y(), spin.z()}, {9.8 * up.x(), 9.8 * up.y(), 9.8 * up.z()}});
    if (sample % 20 != 0 || sample == 0) continue;
    localizer.add_cloud(room.sweep(lidar, time - lidar.seconds, path, random));
    outcome.add(localizer.estimate(), path(time - lidar.seconds));
  }
  EXPECT_GT(outcome.share(), 0.7);
  EXPECT_LT(outcome.metres, 0.1);
  EXPECT_LT(outcome.radians, 0.03);
}

TEST(PointMap, APositionFixChoosesBetweenPlacesThatLookAlike) {
  BoxScene room;
  add_room(room, 0, false);
  Localizer localizer = localizer_in(map_of(room));
  const Path3 path = straight_from({-10, -2, 1}, 0.3);
  Random random(1);
  SweptDrive outcome;
  for (int i = 0; i < 50; ++i) {
    const double time = 0.5 * i;
    localizer.add_cloud(room.sweep({}, time, path, random));
    localizer.add_fix(
        {time, {path(time)(0, 3) + noise_from(random, 1), path(time)(1, 3) + noise_from(random, 1)}, 1, 1});
    outcome.add(localizer.estimate(), path(time));
  }
  EXPECT_EQ(localizer.estimate().state, State::tracking);
  EXPECT_LT(outcome.metres, 0.15);
}

TEST(PointMap, AMapPastTheMemoryBudgetIsReadTileByTileInUtmCoordinates) {
  const Eigen::Vector3d far(500'000, 5'400'000, 300);
  int loads = 0;
  Maps maps;
  maps.cloud = std::make_shared<const CloudMap>(3, [&](std::size_t index) {
    loads += static_cast<int>(index == 2);
    CloudMap::Tile tile = StoreySite(5 + index, 0).map(0.4);
    tile.origin = {far.x() + 700 * static_cast<double>(index), far.y(), far.z()};
    return std::make_shared<const CloudMap::Tile>(std::move(tile));
  });
  LocalizerOptions options = on_the_cpu();
  options.cloud.memory_budget_mb = 48;
  Localizer localizer(maps, options);
  StoreySite site(5, 1);
  for (int i = 0; i < 30; ++i) {
    if (i == 10) loads = 0;
    localizer.add_cloud(site.sweep({}, 0.2 * i));
  }
  EXPECT_EQ(localizer.estimate().state, State::tracking);
  EXPECT_LT(error_of(localizer.estimate(), Eigen::Translation3d(far) * site.pose_at(0.2 * 29)).norm(), 0.05);
  EXPECT_EQ(loads, 0) << "the far tile is left alone while tracking";
}

TEST(PointMap, ResultsAreTheSameAtAnyThreadCount) {
  std::vector<std::array<double, 7>> poses;
  for (const int threads : {1, 3}) {
    LocalizerOptions options = on_the_cpu();
    options.threads = threads;
    Localizer localizer = localizer_in(StoreySite(5, 0).map(0.4), options);
    StoreySite site(5, 1);
    sweep_along(localizer, site, 10, 14);
    poses.push_back(localizer.estimate().full_pose());
  }
  EXPECT_EQ(poses[0], poses[1]);
}

TEST(PointMapping, WhatDroveAwayIsDroppedAndWhatStoodStays) {
  StoreySite site(4, 0);
  std::vector<CloudScan> sweeps(40);
  for (int i = 0; i < 40; ++i) sweeps[i] = site.sweep({32, 720, -0.5, 0.5}, 0.6 * i);
  const auto counts = [&](bool looks) {
    CloudMapBuilder builder(0.2, on_the_cpu());
    for (const auto take : {&CloudMapBuilder::add, &CloudMapBuilder::look}) {
      for (const CloudScan& sweep : sweeps) {
        if (looks || take == &CloudMapBuilder::add)
          (builder.*take)(sweep,
                          {to_numbers(site.pose_at(sweep.time)), to_numbers(site.pose_at(sweep.time + 0.1)), 0.1});
      }
    }
    std::array<double, 2> in_lane_and_elsewhere{};
    CloudMap(builder.finish().tiles).for_each_point([&](double x, double y, double z) {
      in_lane_and_elsewhere.at(x > 4 && x < 64 && y > -0.2 && y < 2.2 && z > 0.2 ? 0 : 1) += 1;
    });
    return in_lane_and_elsewhere;
  };
  const auto [van, rest] = counts(false);
  const auto [van_left, rest_left] = counts(true);
  EXPECT_GT(van, 1000);
  EXPECT_LT(van_left, 0.25 * van);
  EXPECT_GT(rest_left, 0.99 * rest);
}

TEST(PointMapping, AFloorPlanFollowsTheRampAndShowsOneStorey) {
  const CloudMap map(StoreySite(4, 0).map(0.15));
  const auto cell_at = [](const FloorPlan& plan, double x, double y) {
    const Point2 at = plan.T_map_grid.inverse() * Point2{x, y};
    return plan.cells[plan.index(static_cast<int>(at.x / plan.resolution), static_cast<int>(at.y / plan.resolution))];
  };
  const FloorPlan lower = flatten(map, {0.2}, on_the_cpu());
  const FloorPlan upper = flatten(map, {0.2, {0.25, 1.8}, StoreySite::kDeck}, on_the_cpu());
  EXPECT_EQ(cell_at(lower, 40, 23), FloorPlan::kFree);
  EXPECT_EQ(cell_at(lower, 38, 20.25), FloorPlan::kOccupied) << "a pillar";
  EXPECT_EQ(cell_at(upper, 38, 20.25), FloorPlan::kFree);
  EXPECT_EQ(cell_at(lower, 20.3, 23), FloorPlan::kFree);
  EXPECT_THAT((std::array{cell_at(upper, 19.8, 23), cell_at(upper, 20.3, 23)}),
              ::testing::Contains(FloorPlan::kOccupied))
      << "the deck's edge";
  for (const double x : {23, 26, 45}) EXPECT_EQ(cell_at(upper, x, 11.5), FloorPlan::kFree) << "the ramp at " << x;
  EXPECT_THROW(flatten(map, {0.2, {0.25, 1.8}, 50}, on_the_cpu()), InputError);
}

}  // namespace
}  // namespace cairn::testing
