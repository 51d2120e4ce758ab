#include "kernels/motion/pair.hpp"

#include <Eigen/Geometry>

#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(ScanPair);

constexpr PairModel kPairModel{0.06F, 40, 0.05F};

/// Points along a polygon's sides as a robot at `pose` has them, `offset` of a gap from where another scan's are.
SurfaceColumns outline(const std::vector<Eigen::Vector2d>& corners, const Vec3d& pose, int per_side, double offset) {
  const Eigen::Isometry2d T_robot_world = (Eigen::Translation2d(pose.x, pose.y) * Eigen::Rotation2Dd(pose.z)).inverse();
  SurfaceColumns scan{};
  for (std::size_t side = 0; side + 1 < corners.size(); side += 2) {
    const Eigen::Vector2d from = T_robot_world * corners[side];
    const Eigen::Vector2d step = (T_robot_world * corners[side + 1] - from) / per_side;
    for (int i = 0; i < per_side; ++i, ++scan.points) {
      const Eigen::Vector2f at = (from + (i + offset) * step).cast<float>();
      const Eigen::Vector2f normal = step.unitOrthogonal().cast<float>();
      scan.x[scan.points] = at.x();
      scan.y[scan.points] = at.y();
      scan.normal_x[scan.points] = normal.x();
      scan.normal_y[scan.points] = normal.y();
      scan.extent[scan.points] = static_cast<float>(step.norm());
    }
  }
  return scan;
}

TEST_P(ScanPair, FindsTheTrueMotionFromEveryNearStartWhateverTheNumberOfPoints) {
  const std::vector<Eigen::Vector2d> room{{-3, -2}, {4, -2},   {4.3, -1.6}, {3, 2.5},
                                          {2.5, 3}, {-2, 2.2}, {-3.4, 1.8}, {-3.4, -1.5}};
  const Vec3d truth{0.21, -0.07, 0.18};
  PairMatcher matcher(stream(), kPairModel);
  for (const int per_side : {13, 37, kMostPoints / 4}) {
    matcher.set_scan(outline(room, {}, per_side, 0.2));
    matcher.keep_scan();
    matcher.set_scan(outline(room, truth, per_side, 0.65));
    std::vector<Vec3d> starts(11);
    for (Vec3d& start : starts) start = truth + Vec3d{uniform(-0.2, 0.2), uniform(-0.2, 0.2), uniform(-0.08, 0.08)};
    starts.push_back({1.5, 1, 1});
    const std::vector<PairMatch> matches = matcher.match(starts);
    for (std::size_t i = 0; i + 1 < starts.size(); ++i) {
      const Vec3d error = matches[i].pose - truth;
      EXPECT_LT(std::sqrt(inner(error, error)), 5e-4) << per_side << ' ' << i;
      EXPECT_NEAR(matches[i].overlap, 1, 0.01);
      // Each of 40 beams has a sigma of 3 cm across its surface.
      EXPECT_NEAR((matches[i].information.xx + matches[i].information.yy) * 0.03 * 0.03, 40, 1);
    }
    EXPECT_LT(matches.back().overlap, 0.5);
  }
}

TEST_P(ScanPair, ACorridorKeepsTheStartAlongItAndAPostSettlesThat) {
  const std::vector<Eigen::Vector2d> walls{{-6, -1}, {6, -1}, {6, 1}, {-6, 1}};
  const Vec3d truth{0.2, 0.05, 0.03};
  PairMatcher matcher(stream(), kPairModel);
  SurfaceColumns key = outline(walls, {}, 90, 0);
  SurfaceColumns scan = outline(walls, truth, 90, 0.5);
  matcher.set_key(key);
  matcher.set_scan(scan);
  PairMatch match = matcher.match({{0.12, 0, 0}}).at(0);
  EXPECT_NEAR(match.pose.x, 0.12, 5e-3);
  EXPECT_NEAR(match.pose.y, truth.y, 1e-3);
  EXPECT_LT(match.information.xx, 1e-3 * match.information.yy);

  for (const Eigen::Vector2d& post : {Eigen::Vector2d(2, 0.1), Eigen::Vector2d(-3, -0.2), Eigen::Vector2d(4, 0.3)}) {
    const Eigen::Vector2d seen = Eigen::Rotation2Dd(-truth.z) * (post - Eigen::Vector2d(truth.x, truth.y));
    for (const auto& [columns, at] : {std::pair(&key, post), std::pair(&scan, seen)}) {
      columns->x[columns->points] = static_cast<float>(at.x());
      columns->y[columns->points++] = static_cast<float>(at.y());
    }
  }
  matcher.set_key(key);
  matcher.set_scan(scan);
  match = matcher.match({{0.12, 0, 0}}).at(0);
  EXPECT_NEAR(match.pose.x, truth.x, 5e-3);
}

}  // namespace
}  // namespace cairn::testing
