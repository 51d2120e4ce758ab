#include "engine/geometry/pose3.hpp"
#include "engine/slam/field_warp.hpp"
#include "engine/slam/keypoints.hpp"
#include "host/io/byte_reader.hpp"
#include "host/io/slam_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rgbd_scene.hpp"

namespace cairn::testing {
namespace {

using Kind = MapChangeEvent::Kind;
constexpr int kLap = RgbdScene::kLap;

class RgbdSlam : public WithFiles {
 protected:
  /// Returns the worst error while tracking.
  double drive(Slam& slam, int first, int end, const std::function<void(RgbdFrame&, int)>& edit = {}) {
    double worst = 0;
    for (int i = first; i < end; ++i) {
      RgbdFrame frame = scene.render(RgbdScene::camera_at(i), 0.1 * i, random);
      if (edit) edit(frame, i);
      last = slam.add(frame);
      if (last.state == State::tracking)
        worst = std::max(worst, (last.T_world_camera.translation() - RgbdScene::camera_at(i).translation()).norm());
    }
    return worst;
  }

  /// Returns the error at the end. A `drift` of 1 is 2% and half a degree for each metre, both of which widen the loop.
  double drive_loop(Slam& slam, int first, int end, double drift) {
    for (int i = first; i < end; ++i) {
      RgbdFrame frame = scene.render(RgbdLoop::camera_at(i), 0.1 * i, random);
      frame.T_odom_camera = RgbdLoop::odometry_at(i, -0.008 * drift, 0.02 * drift);
      last = slam.add(frame);
    }
    return (last.T_world_camera.translation() - RgbdLoop::camera_at(end - 1).translation()).norm();
  }

  void expect_mapped(const Slam& slam) const {
    const std::vector<Object> objects = slam.objects().objects;
    EXPECT_EQ(objects.size(), scene.crates.size());
    for (const RgbdScene::Crate& crate : scene.crates) {
      EXPECT_TRUE(std::any_of(objects.begin(), objects.end(),
                              [&](const Object& object) {
                                return is_near(crate.pose, {object.x, object.y, 0}, 0.1, M_PI);
                              }))
          << crate.pose.x << " " << crate.pose.y;
    }
  }

  static Slam started(const LocalizerOptions& options = RgbdScene::options()) {
    return {RgbdScene::kCamera, options, RgbdScene::camera_at(0)};
  }

  RgbdScene scene = RgbdScene::ring();
  std::mt19937 random{1};
  SlamEstimate last;
};

TEST_F(RgbdSlam, ALaterVisitFindsItselfInTheSavedMapAndListsWhatChanged) {
  Slam first = started();
  EXPECT_LT(drive(first, 0, kLap), 0.03);
  expect_mapped(first);
  EXPECT_TRUE(first.changes().empty());
  write_slam_map(folder / "a.map", first.map());

  scene.crates[1].pose.y += 0.3;
  scene.crates[3] = {{0, 0, 0.2}, {0.25, 0.25, 0.2}, 9, 2};
  const SlamMap saved = read_slam_map(folder / "a.map");
  Slam second(RgbdScene::kCamera, RgbdScene::options(), std::nullopt, &saved);
  EXPECT_LT(drive(second, 85, 85 + kLap), 0.04);
  EXPECT_EQ(last.state, State::tracking);
  expect_mapped(second);
  std::vector<Kind> kinds;
  for (const MapChangeEvent& event : second.changes()) {
    kinds.push_back(event.kind);
    if (event.kind == Kind::moved && event.before && event.after) {
      EXPECT_NEAR(event.after->y - event.before->y, 0.3, 0.06);
    }
  }
  EXPECT_THAT(kinds, ::testing::UnorderedElementsAre(Kind::appeared, Kind::moved, Kind::vanished));
}

TEST_F(RgbdSlam, AResumedMapIsNeitherTrustedNorAlteredInAnotherPlace) {
  Slam first = started();
  drive(first, 0, 30);
  const SlamMap saved = first.map();
  write_slam_map(folder / "before.map", saved);
  const auto resumed = [&] { return Slam(RgbdScene::kCamera, RgbdScene::options(), RgbdScene::camera_at(0), &saved); };
  const auto without_colour = [](RgbdFrame& frame, int) { frame.grey = {}; };
  Slam by_landmarks = resumed();
  Slam by_surfaces = resumed();
  drive(by_landmarks, 0, 1);
  EXPECT_EQ(last.state, State::searching);
  drive(by_landmarks, 1, 3);
  EXPECT_EQ(last.state, State::tracking);
  drive(by_surfaces, 0, 3, without_colour);
  EXPECT_EQ(last.state, State::tracking);

  for (RgbdScene::Crate& crate : scene.crates)
    crate = {Pose2{0, 0, 0.5} * crate.pose * Pose2{0.3, 0, 1}, crate.half, crate.texture + 20};
  Slam elsewhere = resumed();
  for (int i = 0; i < 30; ++i) {
    drive(elsewhere, i, i + 1);
    ASSERT_EQ(last.state, State::searching) << i;
  }
  write_slam_map(folder / "after.map", elsewhere.map());
  EXPECT_TRUE(contents(folder / "after.map") == contents(folder / "before.map"));
}

TEST_F(RgbdSlam, AChangeNeedsSeveralViews) {
  Slam slam = started();
  drive(slam, 0, 10);
  const RgbdScene whole = scene;
  scene.crates.erase(scene.crates.begin());
  drive(slam, 10, 12);
  scene = whole;
  drive(slam, 12, 20);
  EXPECT_TRUE(slam.changes().empty());
  scene.crates.erase(scene.crates.begin());
  drive(slam, 20, 32);
  ASSERT_EQ(slam.changes().size(), 1U);
  EXPECT_EQ(slam.changes()[0].kind, Kind::vanished);
}

TEST_F(RgbdSlam, ALoopWithDriftingWheelsClosesAndOnlyWhatMovedIsAChange) {
  scene = RgbdLoop().scene;
  Slam slam(RgbdScene::kCamera, RgbdScene::options(), RgbdLoop::camera_at(0));
  EXPECT_GT(drive_loop(slam, 0, RgbdLoop::kLap - 20, 1), 0.3);
  const auto far_error = [&] {
    double nearest = HUGE_VAL;
    for (const Object& object : slam.objects().objects)
      nearest = std::min(nearest, std::hypot(object.x - scene.crates[4].pose.x, object.y - scene.crates[4].pose.y));
    return nearest;
  };
  const double far_before = far_error();
  scene.crates[0].pose.x -= 0.4;
  EXPECT_LT(drive_loop(slam, RgbdLoop::kLap - 20, RgbdLoop::kLap + 10, 1), 0.04);
  EXPECT_EQ(last.state, State::tracking);
  EXPECT_LT(far_error(), far_before);
  EXPECT_EQ(slam.objects().objects.size(), scene.crates.size());
  ASSERT_EQ(slam.changes().size(), 1U);
  EXPECT_EQ(slam.changes()[0].kind, Kind::moved);
}

TEST_F(RgbdSlam, CratesThatShiftTogetherFurtherThanGoodWheelsCouldDriftAreNoLoop) {
  scene = RgbdLoop().scene;
  LocalizerOptions options = RgbdScene::options();
  options.odometry.along_noise = options.odometry.heading_noise_per_turn = 0.001;
  Slam slam(RgbdScene::kCamera, options, RgbdLoop::camera_at(0));
  drive_loop(slam, 0, RgbdLoop::kLap / 2, 0);
  for (int i = 0; i < 4; ++i) scene.crates[i].pose.x += 0.7;
  EXPECT_LT(drive_loop(slam, RgbdLoop::kLap / 2, RgbdLoop::kLap + 14, 0), 0.7 / 2);
  const std::vector<MapChangeEvent> changes = slam.changes();
  EXPECT_GE(std::count_if(changes.begin(), changes.end(), [](const auto& event) { return event.kind == Kind::moved; }),
            3);
}

TEST(FieldWarp, APlaneMovesWithItsBlock) {
  constexpr double kVoxel = 0.05;
  const Plane plane(Eigen::Vector3d(1, 2, 2) / 3, Eigen::Vector3d(-0.2, 0.6, 0.2));
  const auto centre_of = [&](const VoxelIndex& block, int i) {
    const Eigen::Array3i voxel = 8 * Eigen::Array3i(block.data()) + Eigen::Array3i(i % 8, i / 8 % 8, i / 64);
    return Eigen::Vector3d(kVoxel * (voxel.cast<double>() + 0.5));
  };
  kernels::VoxelBlock block{};
  for (int i = 0; i < kernels::kBlockVoxels; ++i) {
    block.distances[i] = static_cast<float>(plane.signedDistance(centre_of({-1, 1, 0}, i)) / kVoxel);
    block.weights[i] = 2;
  }
  const Eigen::Isometry3d motion = Eigen::Translation3d(0, 0, -0.03) * to_isometry({0.31, -0.12, 0.3});
  int count = 0;
  for (const auto& [index, moved] : moved_block({-1, 1, 0}, block, motion, kVoxel)) {
    for (int i = 0; i < kernels::kBlockVoxels; ++i) {
      if (moved.weights[i] == 0) continue;
      ++count;
      ASSERT_NEAR(kVoxel * moved.distances[i], plane.signedDistance(motion.inverse() * centre_of(index, i)), 1e-5);
    }
  }
  EXPECT_NEAR(count, kernels::kBlockVoxels, 20);
}

TEST_F(RgbdSlam, AHiddenObjectKeepsItsConsistency) {
  Slam slam = started();
  drive(slam, 0, 8);
  const std::size_t before = slam.objects().objects.size();
  scene.crates.push_back({{2, 0, 0}, {0.05, 0.45, 0.5}, 8, 3});
  for (int i = 0; i < 20; ++i) drive(slam, 0, 1, [&](RgbdFrame& frame, int) { frame.time = 1 + i; });
  EXPECT_EQ(last.state, State::tracking);
  EXPECT_GT(slam.objects().objects.size(), before);
  for (const MapChangeEvent& event : slam.changes()) EXPECT_EQ(event.kind, Kind::appeared);
}

TEST_F(RgbdSlam, ACoveredCameraIsLostAndRecoversElsewhere) {
  Slam slam = started();
  drive(slam, 0, 60);
  drive(slam, 60, 63,
        [](RgbdFrame& frame, int) { std::fill(frame.depth.values.begin(), frame.depth.values.end(), 0); });
  EXPECT_EQ(last.state, State::lost);
  EXPECT_LT(drive(slam, 20, 26), 0.04);
  EXPECT_EQ(last.state, State::tracking);
  EXPECT_TRUE(slam.changes().empty());
}

TEST_F(RgbdSlam, DepthAloneOrInstanceMasksGiveTheObjectsToo) {
  Slam bare = started();
  EXPECT_LT(drive(bare, 0, kLap, [](RgbdFrame& frame, int) { frame.labels = {}, frame.grey = {}; }), 0.06);
  expect_mapped(bare);
  scene.crates = {{{1, -0.3, 0}, {0.3, 0.3, 0.25}, 1, 1}, {{1, 0.3, 0}, {0.3, 0.3, 0.25}, 2, 2}};
  Slam masked = started();
  drive(masked, 0, 12, [](RgbdFrame& frame, int) { std::swap(frame.labels, frame.instances); });
  expect_mapped(masked);
}

TEST_F(RgbdSlam, WheelsCarryThePoseOverABlankFloor) {
  scene.crates.clear();
  Slam slam = started();
  EXPECT_LT(drive(slam, 0, 15,
                  [](RgbdFrame& frame, int i) {
                    frame.T_odom_camera = to_isometry({5, 1, 2}) * RgbdScene::camera_at(i);
                  }),
            0.025);
  EXPECT_EQ(last.state, State::tracking);
}

TEST_F(RgbdSlam, AMovingClassIsFollowedAsOneObject) {
  LocalizerOptions options = RgbdScene::options();
  options.classes["2"].moving = true;
  scene.crates.push_back({{0, 0, 0}, {0.25, 0.25, 0.5}, 7, 2});
  scene.crates.erase(scene.crates.begin());
  Slam slam = started(options);
  for (int i = 0; i < 16; ++i) {
    scene.crates.back().pose = {0.4 + 0.07 * i, 0, 0};
    EXPECT_LT(drive(slam, i, i + 1), 0.03);
  }
  const std::vector<Object> objects = slam.objects().objects;
  const auto is_it = [&](const Object& object) {
    return object.label == "2" && is_near(scene.crates.back().pose, {object.x, object.y, 0}, 0.15, M_PI);
  };
  EXPECT_EQ(std::count_if(objects.begin(), objects.end(), is_it), 1);
  EXPECT_TRUE(slam.changes().empty());
}

TEST_F(RgbdSlam, TheMeshLiesOnTheSurfacesFacingOutAndThePlanHasTheCrates) {
  scene.crates.resize(1);
  scene.crates.push_back({{0, 0, 0}, {0.3, 0.3, 0.25}, 5});
  Slam slam = started();
  drive(slam, 0, 30);
  const SlamMap map = slam.map();
  const auto distance = [&](const Eigen::Vector3f& at) {
    double nearest = at.z();
    for (const RgbdScene::Crate& crate : scene.crates) {
      const Eigen::Vector3d local =
          to_isometry(crate.pose).inverse() * at.cast<double>() - Eigen::Vector3d(0, 0, crate.half.z());
      nearest = std::min(nearest, (local.cwiseAbs() - crate.half).maxCoeff());
    }
    return nearest;
  };
  const Mesh mesh = mesh_of(map);
  ASSERT_GT(mesh.triangles.size(), 5000);
  double good = 0;
  for (const auto& [a, b, c] : mesh.triangles) {
    const Eigen::Vector3f at = mesh.vertices[a].position;
    const Eigen::Vector3f normal = (mesh.vertices[b].position - at).cross(mesh.vertices[c].position - at).normalized();
    good += static_cast<double>(std::abs(distance(at)) < 0.03 && distance(at + 0.02F * normal) > distance(at));
  }
  EXPECT_GT(good / static_cast<double>(mesh.triangles.size()), 0.95);
  const FloorPlan plan = floor_plan_of(map);
  const auto cell = [&](double x, double y) {
    const Point2 at = plan.T_map_grid.inverse() * Point2{x, y};
    return plan.cells.at(
        plan.index(static_cast<int>(at.x / plan.resolution), static_cast<int>(at.y / plan.resolution)));
  };
  EXPECT_EQ(cell(1.3, 0), FloorPlan::kOccupied);
  EXPECT_EQ(cell(0.6, 0.8), FloorPlan::kFree);
}

TEST_F(RgbdSlam, ASmallObjectGetsItsShareOfFewKeypoints) {
  scene.crates = {{{1.2, 0.3, 0}, {0.4, 0.6, 0.5}, 1, 1}, {{1.7, -0.6, 0.4}, {0.15, 0.15, 0.15}, 2, 2}};
  const RgbdFrame frame = scene.render(RgbdScene::camera_at(0), 0, random);
  SlamOptions options;
  options.keypoints = 30;
  const std::vector<Keypoint> keypoints = find_keypoints(frame, RgbdScene::kCamera, options);
  EXPECT_LE(keypoints.size(), 30);
  EXPECT_GE(std::count_if(keypoints.begin(), keypoints.end(),
                          [](const Keypoint& keypoint) { return keypoint.point.x() < -0.4; }),
            2);
}

TEST_F(RgbdSlam, Version1OpensAndIsWrittenBackTheSame) {
  const fs::path stored = project_root() / "tests/data/crate-v1.map.gz";
  const SlamMap map = read_slam_map(stored);
  EXPECT_EQ(map.voxel, 0.15);
  EXPECT_EQ(map.objects.at(1).appearance.label, 1);
  write_slam_map(folder / "copy.map", map);
  std::string original;
  ByteReader bytes(stored);
  for (std::string_view more = bytes.read(); !more.empty(); more = bytes.read()) original += more;
  EXPECT_EQ(contents(folder / "copy.map"), original);
}

}  // namespace
}  // namespace cairn::testing
