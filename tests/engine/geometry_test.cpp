#include <Eigen/Geometry>

#include "engine/sources/floor/coarse_grid.hpp"
#include "engine/sources/floor/scan_likelihood.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

Eigen::Isometry2d isometry(const Pose2& pose) {
  return Eigen::Translation2d(pose.x, pose.y) * Eigen::Rotation2Dd(pose.yaw);
}

TEST(Pose2, ComposesAndInvertsAsMatricesDo) {
  Random random(1);
  std::uniform_real_distribution<double> any(-10, 10);
  for (int i = 0; i < 200; ++i) {
    const Pose2 a{any(random), any(random), any(random)};
    const Pose2 b{any(random), any(random), any(random)};
    EXPECT_TRUE(isometry(a * b).isApprox(isometry(a) * isometry(b)));
    EXPECT_TRUE(isometry(between(a, b)).isApprox(isometry(a).inverse() * isometry(b)));
    EXPECT_TRUE(near(a * a.inverse(), {}, 1e-12, 1e-12));
  }
  EXPECT_TRUE(near(interpolate({0, 0, 3}, {2, 0, -3}, 0.5), {1, 0, M_PI}, 1e-12, 1e-12));
}

TEST(GaussianPose, PropagatesAsSamplesDo) {
  const GaussianPose start{{1, 2, 0.7}, round_covariance(0.05, 0.04)};
  const GaussianPose motion{{3, 1, 0.5}, Eigen::Vector3d(0.02, 0.001, 0.001).asDiagonal()};
  const GaussianPose end = start * motion;
  Random random(2);
  std::normal_distribution<double> normal;
  const auto sample = [&](const GaussianPose& pose) {
    const Eigen::Vector3d sigma = pose.covariance.diagonal().cwiseSqrt();
    return Pose2{pose.mean.x + sigma.x() * normal(random), pose.mean.y + sigma.y() * normal(random),
                 pose.mean.yaw + sigma.z() * normal(random)};
  };
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();
  for (int i = 0; i < 40000; ++i) {
    const Eigen::Vector3d error = difference(sample(start) * sample(motion), end.mean);
    covariance += error * error.transpose() / 40000;
  }
  EXPECT_TRUE(covariance.isApprox(end.covariance, 0.03)) << covariance << "\n" << end.covariance;
}

TEST(DistanceField, AgreesWithBruteForce) {
  FloorPlan plan = blank_plan(3.7, 2.9, 0.1);
  Random random(3);
  std::vector<Point2> walls;
  for (int i = 0; i < 7; ++i) {
    const auto x = static_cast<int>(random() % plan.width);
    const auto y = static_cast<int>(random() % plan.height);
    plan.cells[plan.index(x, y)] = FloorPlan::kOccupied;
    walls.push_back({0.1 * x + 0.05, 0.1 * y + 0.05});
  }
  const DistanceField field(plan, 2);
  for (int y = 0; y < plan.height; ++y) {
    for (int x = 0; x < plan.width; ++x) {
      const Point2 centre{0.1 * x + 0.05, 0.1 * y + 0.05};
      double nearest = DistanceField::kReach;
      for (const Point2& wall : walls) nearest = std::min(nearest, std::hypot(wall.x - centre.x, wall.y - centre.y));
      ASSERT_NEAR(field.distance(centre), nearest, 1e-6) << x << ", " << y;
    }
  }
}

TEST(DistanceField, IsNegativeInsideAThickWall) {
  const DistanceField field(distinct_hall(), 1);
  EXPECT_NEAR(field.distance({9.325, 6.625}), -0.3, 1e-6);
  EXPECT_NEAR(field.distance({8.725, 6.625}), 0.3, 1e-6);
}

TEST(DistanceField, FindsTheWallThatARayMeets) {
  const FloorPlan plan = distinct_hall();
  const DistanceField field(plan, 1);
  EXPECT_TRUE(field.view().is_blocked({2, 2}, {6.06F, 2}, 0, 0));
  EXPECT_FALSE(field.view().is_blocked({2, 2}, {5.94F, 2}, 0, 0));
}

TEST(DistanceField, ReachesJustBeyondAPlanThatIsCroppedAtItsWalls) {
  FloorPlan plan = blank_plan(2, 2, 0.1);
  fill_box(plan, {0, 0}, {2, 2}, FloorPlan::kOccupied);
  fill_box(plan, {0.1, 0.1}, {1.9, 1.9}, FloorPlan::kFree);
  const DistanceField field(plan, 1);
  for (const Point2& outside : {Point2{-0.03, 1}, {2.03, 1}, {1, -0.03}, {1, 2.03}}) {
    EXPECT_NEAR(field.distance(outside), 0.08, 1e-6);
    EXPECT_FALSE(field.is_free(outside));
  }
  EXPECT_EQ(field.distance({-0.06, 1}), DistanceField::kReach);
}

TEST(CoarseGrid, KeepsAWallThinnerThanACellAtAnyRatio) {
  FloorPlan plan = blank_plan(6, 6, 0.03);
  fill_box(plan, {0, 0}, {6, 6}, FloorPlan::kFree);
  fill_box(plan, {3.09, 0}, {3.12, 6}, FloorPlan::kOccupied);
  for (const double cell_size : {0.02, 0.07, 0.1, 0.45}) {
    BeliefOptions options;
    options.cell_size = cell_size;
    const kernels::ByteGrid free = coarsen(plan, DistanceField(plan, 1), options).free;
    const auto wall = static_cast<int>(3.105 / cell_size);
    EXPECT_EQ(free.at(wall, 3), 0) << cell_size;
    EXPECT_EQ(free.at(wall - 2, 3) + free.at(wall + 2, 3), 2) << cell_size;
  }
}

TEST(CoarseGrid, LeavesOutWhereTheRobotDoesNotFit) {
  const FloorPlan plan = distinct_hall();
  BeliefOptions options;
  options.robot_radius = 0.4;
  const kernels::ByteGrid free = coarsen(plan, DistanceField(plan, 1), options).free;
  EXPECT_EQ(free.at(12, 20), 0);
  EXPECT_EQ(free.at(14, 20), 1);
}

TEST(ScanMatcher, RecoversThePoseAndLeavesACorridorsLengthOpen) {
  FloorPlan corridor = blank_plan(60, 4);
  add_room(corridor, {1, 1}, {59, 3});
  Random random(4);
  const auto match = [&](const FloorPlan& plan, const Pose2& truth) {
    const Beams beams = beams_of(simulate_scan(plan, truth, {}, random), {}, {});
    const Pose2 start = truth * Pose2{0.2, -0.15, 0.06};
    kernels::Stream stream(Device::cpu, 1);
    const DistanceField walls(plan, 1);
    ScanLikelihood likelihood(stream, walls);
    likelihood.set_scan(contour_of(thinned(beams, 0, kernels::kMostPoints)));
    return likelihood.explain({{{start, round_covariance(0.3, 0.1)}, start}}).front().match.value().pose;
  };
  EXPECT_TRUE(near(match(distinct_hall(), {8, 4, 1}).mean, {8, 4, 1}, 0.015, 0.003));
  const GaussianPose along = match(corridor, {30, 2, 0});
  EXPECT_TRUE(near(along.mean, {30.2, 2, 0}, 0.02, 0.005));
  EXPECT_NEAR(along.covariance(0, 0), 0.09, 0.005);
  EXPECT_LT(along.covariance(1, 1), 0.001);
}

}  // namespace
}  // namespace cairn::testing
