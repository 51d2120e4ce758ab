#include "kernels/walls/match.hpp"
#include "tests/kernels/backends.hpp"
#include "tests/support/naive_walls.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(WallKernels);

struct Segment {
  Eigen::Vector2d first, last;
};
using Segments = std::vector<Segment>;

/// The points are moved to the centres of cells, where the plan's surfaces are.
Segments polyline(const std::vector<Eigen::Vector2d>& points) {
  const Eigen::Vector2d centre = Eigen::Vector2d::Constant(NaiveWalls::kResolution / 2);
  Segments segments;
  for (std::size_t i = 1; i < points.size(); ++i) segments.push_back({points[i - 1] + centre, points[i] + centre});
  return segments;
}

/// With walls that reach `depth` beyond the segments.
NaiveWalls drawn(int width, int height, const Segments& segments, double depth = 0) {
  return {width, height, [=](const Eigen::Vector2d& point) {
            for (const auto& [first, last] : segments) {
              const double along =
                  std::clamp((point - first).dot(last - first) / (last - first).squaredNorm(), 0.0, 1.0);
              if ((first + along * (last - first) - point).norm() < depth + 0.02) return NaiveWalls::kWall;
            }
            return NaiveWalls::kFree;
          }};
}

Eigen::Isometry2d isometry_of(const Vec3d& pose) {
  return Eigen::Translation2d(pose.x, pose.y) * Eigen::Rotation2Dd(pose.z);
}

/// Exact returns of `beams` all around, up to 4 m. Every third is a piece.
ScanColumns scan_of(const Segments& segments, const Vec3d& pose, int beams) {
  const Eigen::Isometry2d T_robot_grid = isometry_of(pose).inverse();
  ScanColumns scan{};
  for (int beam = 0; beam < beams; ++beam) {
    const Eigen::Vector2d ray = Eigen::Rotation2Dd(2 * M_PI * beam / beams) * Eigen::Vector2d::UnitX();
    double range = 4;
    Eigen::Vector2d normal = Eigen::Vector2d::Zero();
    for (const Segment& segment : segments) {
      const Eigen::Vector2d first = T_robot_grid * segment.first;
      const Eigen::Vector2d last = T_robot_grid * segment.last;
      const Eigen::Vector2d across = (last - first).unitOrthogonal();
      const double to_line = across.dot(first) / across.dot(ray);
      if (to_line > 0 && to_line < range && (to_line * ray - first).dot(to_line * ray - last) <= 0) {
        range = to_line;
        normal = across;
      }
    }
    if (normal.isZero()) continue;
    const int i = scan.points++;
    scan.x[i] = static_cast<float>(range * ray.x());
    scan.y[i] = static_cast<float>(range * ray.y());
    scan.normal_x[i] = static_cast<float>(normal.x());
    scan.normal_y[i] = static_cast<float>(normal.y());
    if (i % 3 != 0) continue;
    scan.to_x[scan.pieces] = scan.x[i];
    scan.to_y[scan.pieces] = scan.y[i];
    scan.margin[scan.pieces] = 0.3F;
    scan.joins[scan.pieces++] = i == 0 ? kFirst : kStraight;
  }
  return scan;
}

ScanModel test_model() {
  ScanModel model{{{0.02F, false, {0, 0.5F, 0.35F, 0.05F}, {}},
                   {0.08F, false, {0, 0.99F, 0.4F, 0.1F}, {}},
                   {0.09F, true, {0, 0.6F, 0.3F, 0}, {}}},
                  0.2F,
                  0.1F,
                  0.1F,
                  40,
                  0.002F,
                  0.05F,
                  0.08F,
                  1.6F};
  for (int kind = 0; kind < kWallKinds; ++kind) {
    for (int chain = 0; chain < kChains; ++chain) {
      auto& rates = model.kinds[kind].rates;
      rates[kOnWall][chain] = 0.98F - 0.11F * static_cast<float>(chain);
      rates[kThrough][chain] = 0.01F + 0.02F * static_cast<float>(kind * chain);
      rates[kShort][chain] = 1 - rates[kOnWall][chain] - rates[kThrough][chain];
    }
  }
  return model;
}

MatchGuess guess_at(const Vec3d& pose, double metres, double radians) {
  return {pose, {metres * metres, 0, 0, metres * metres, 0, radians * radians}, pose};
}

::testing::AssertionResult is_at(const Vec3d& pose, const Vec3d& truth, double metres) {
  const Vec3d gap{pose.x - truth.x, pose.y - truth.y, std::remainder(pose.z - truth.z, 2 * M_PI)};
  if (inner(gap, gap) <= metres * metres) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "off by " << gap.x << ", " << gap.y << ", " << gap.z;
}

/// Its outer walls are the plan's last cells, unless it is moved inwards.
Segments bent_room(double inset = 0) {
  const double far = 4.95 - inset;
  return polyline({{inset, inset}, {far, inset}, {far, 2}, {3, 2}, {3, far - 1}, {inset, far - 1}, {inset, inset}});
}

TEST_P(WallKernels, TheLikelihoodIsThatOfTheMarkovChain) {
  // A thin wall, a thick one, a pillar, and a corner that was never seen.
  static const NaiveWalls walls(121, 83, [](const Eigen::Vector2d& at) {
    const bool is_wall = at.y() < 0.05 || (at.x() > 2 && at.x() < 2.05 && at.y() < 2.5) ||
                         (at.x() > 4 && at.x() < 4.7 && at.y() > 1) || (at - Eigen::Vector2d(1, 3)).norm() < 0.4;
    if (is_wall) return NaiveWalls::kWall;
    return at.x() > 4.7 && at.y() > 2 ? NaiveWalls::kUnknown : NaiveWalls::kFree;
  });
  const ScanModel model = test_model();
  ScanMatcher matcher(stream(), walls.field(), model);
  for (const int pieces : {1, 7, 16, 33, 64, 100, 100, 100}) {
    const Vec3d pose{uniform(-1, 7), uniform(-1, 5), uniform(-7, 7)};
    const Eigen::Isometry2d T_grid_robot = isometry_of(pose);
    ScanColumns scan{};
    scan.points = 1;
    while (scan.pieces < pieces) {
      // Half are from a second lidar, which may be anywhere, and some end on or near the thin wall.
      const auto anywhere = [&] { return Eigen::Vector2d{uniform(-0.3, 6.4), uniform(-0.3, 4.5)}; };
      const Eigen::Vector2d from = random() % 2 == 0 ? anywhere() : T_grid_robot.translation().eval();
      const Eigen::Vector2d to = random() % 3 == 0 ? Eigen::Vector2d{uniform(1.97, 2.08), uniform(0, 2.5)} : anywhere();
      const auto margin = static_cast<float>(uniform(0.09, 0.5));
      if (!walls.is_blocked(from, to, margin, 0).has_value() || !walls.is_blocked(from, to, margin, 0.2).has_value())
        continue;
      const Eigen::Vector2f lidar = (T_grid_robot.inverse() * from).cast<float>();
      const Eigen::Vector2f end = (T_grid_robot.inverse() * to).cast<float>();
      const int i = scan.pieces++;
      scan.from_x[i] = lidar.x();
      scan.from_y[i] = lidar.y();
      scan.to_x[i] = end.x();
      scan.to_y[i] = end.y();
      scan.margin[i] = margin;
      scan.joins[i] = i == 0 ? kFirst : static_cast<Join>(1 + random() % 3);
    }
    matcher.set_scan(scan);
    const ScanVerdict verdict = matcher.judge(pose);
    for (int kind = 0; kind < kWallKinds; ++kind) {
      const Eigen::ArrayXd expected = walls.log_likelihoods(scan, T_grid_robot, model, kind);
      for (int chain = 0; chain < kChains; ++chain)
        EXPECT_NEAR(verdict.log_likelihoods[kind][chain], expected[chain], 5e-3)
            << pieces << " " << kind << " " << chain;
    }
  }
}

TEST_P(WallKernels, EachGuessFindsThePoseAsIfItWereAlone) {
  static const NaiveWalls walls = drawn(100, 80, bent_room());
  ScanMatcher matcher(stream(), walls.field(), test_model());
  EXPECT_TRUE(matcher.match({}, false).empty());
  EXPECT_THROW(matcher.judge({}), std::logic_error);
  EXPECT_THROW(matcher.set_scan({}), std::invalid_argument);
  for (const int beams : {33, 101, kMostPoints}) {
    const Vec3d truth{uniform(1.5, 2.5), uniform(1, 2), uniform(-3, 3)};
    matcher.set_scan(scan_of(bent_room(), truth, beams));
    // Within the reach of Gauss-Newton, and then with a heading and a position that are not.
    std::vector<MatchGuess> guesses{guess_at(truth + Vec3d{0.08, -0.1, 0.04}, 0.1, 0.1),
                                    guess_at(truth + Vec3d{0.05, 0, 2}, 0.1, 1),
                                    guess_at(truth + Vec3d{-0.2, 0.2, -0.1}, 0.5, 0.2)};
    guesses.push_back(guess_at({-50, 1e6, 0}, 0.1, 0.1));
    const std::vector<ScanVerdict> verdicts = matcher.match(guesses, false);
    for (std::size_t i = 0; i < 3; ++i) {
      const ScanMatch& match = verdicts[i].matches[0];
      EXPECT_TRUE(is_at(match.peak, truth, 0.005)) << beams << " " << i;
      EXPECT_TRUE(is_at(match.alone, truth, 0.003)) << beams << " " << i;
      EXPECT_FALSE(verdicts[i].is_made[1]);
      const ScanVerdict alone = matcher.match({guesses[i]}, false)[0];
      EXPECT_TRUE(is_at(alone.matches[0].mean, match.mean, 0));
      EXPECT_EQ(alone.log_likelihoods[0][0], verdicts[i].log_likelihoods[0][0]);
    }
    // Off the plan, the prior stands and no piece says anything.
    EXPECT_TRUE(is_at(verdicts[3].matches[0].mean, guesses[3].mean, 1e-9));
    EXPECT_NEAR(verdicts[3].matches[0].covariance.xx, 0.01, 1e-9);
    EXPECT_NEAR(verdicts[3].log_likelihoods[0][4], 0, 0.01);
  }
}

TEST_P(WallKernels, TheInformationIsThatOfPointsOnLines) {
  // Inside a thick wall the distance is a plane. On a thin one it has a crease.
  static const NaiveWalls walls = drawn(100, 80, bent_room(0.5), 0.4);
  const Segments seen{polyline({{1.2, 0.7}, {2, 0.7}})[0], polyline({{0.7, 1.2}, {0.7, 2.5}})[0]};
  ScanMatcher matcher(stream(), walls.field(), test_model());
  const Vec3d truth{1.7, 1.5, 0.7};
  const ScanColumns scan = scan_of(seen, truth, kMostPoints);
  matcher.set_scan(scan);
  Eigen::Matrix3d expected = Eigen::Matrix3d::Zero();
  for (int i = 0; i < scan.points; ++i) {
    const Eigen::Vector2d normal = Eigen::Rotation2Dd(truth.z) * Eigen::Vector2d(scan.normal_x[i], scan.normal_y[i]);
    const Eigen::Vector3d row(normal.x(), normal.y(), scan.x[i] * scan.normal_y[i] - scan.y[i] * scan.normal_x[i]);
    expected += row * row.transpose() * 40 / scan.points / (0.05 * 0.05);
  }
  const ScanVerdict verdict = matcher.match({guess_at(truth + Vec3d{0.03, 0.02, 0.01}, 0.1, 0.1)}, true)[0];
  const Symmetric3d& found = verdict.matches[1].information;
  const Eigen::Matrix3d actual{
      {found.xx, found.xy, found.xz}, {found.xy, found.yy, found.yz}, {found.xz, found.yz, found.zz}};
  EXPECT_TRUE(actual.isApprox(expected, 0.01)) << actual << "\n" << expected;
  EXPECT_FALSE(verdict.is_made[0]);
}

TEST_P(WallKernels, ThickenedWallsGetASecondMatch) {
  static const NaiveWalls walls = drawn(100, 80, bent_room(0.5), 0.2);
  ScanMatcher matcher(stream(), walls.field(), test_model());
  const Vec3d truth{2, 1.4, -1};
  matcher.set_scan(scan_of(bent_room(0.5), truth, 200));
  // A wider prior would let the first match slide until every wall is met at a face.
  const ScanVerdict verdict = matcher.match({guess_at(truth + Vec3d{0.01, 0.01, 0.01}, 0.02, 0.05)}, false)[0];
  ASSERT_TRUE(verdict.is_made[0] && verdict.is_made[1]);
  EXPECT_TRUE(is_at(verdict.matches[1].mean, truth, 0.01));
  EXPECT_GT(verdict.log_likelihoods[2][0], verdict.log_likelihoods[0][0] + 20);
}

TEST_P(WallKernels, ASlantingCorridorKeepsThePriorAlongIt) {
  const Segments corridor{polyline({{0, 1}, {10, 11}})[0], polyline({{1, 0}, {11, 10}})[0]};
  static const NaiveWalls walls = drawn(221, 221, corridor);
  ScanMatcher matcher(stream(), walls.field(), test_model());
  const Vec3d truth{5.5, 5.5, 0.3};
  matcher.set_scan(scan_of(corridor, truth, kMostPoints));
  const Vec3d along{M_SQRT1_2, M_SQRT1_2, 0};
  const Vec3d across{-M_SQRT1_2, M_SQRT1_2, 0};
  for (const double sigma : {0.1, 0.5}) {
    const ScanMatch match =
        matcher.match({guess_at(truth + 0.1 * along + 0.1 * across, sigma, 0.1)}, false)[0].matches[0];
    EXPECT_TRUE(is_at(match.mean, truth + 0.1 * along, 0.03));
    EXPECT_NEAR(std::sqrt(inner(along, match.covariance * along)), sigma, 0.02 * sigma);
    EXPECT_LT(std::sqrt(inner(across, match.covariance * across)), 0.03);
  }
  // The scan's information is ten orders above this prior's, and must cancel.
  const ScanMatch vague = matcher.match({guess_at(truth, 1000, 0.1)}, false)[0].matches[0];
  EXPECT_NEAR(std::sqrt(inner(along, vague.covariance * along)), 1000, 20);
}

TEST_P(WallKernels, AFarWallIsFoundAlongACorridorAndARowOfPostsStaysVague) {
  const Segments dead_end = polyline({{0, 0.2}, {13, 0.2}, {13, 2}, {0, 2}});
  Segments posts{dead_end[0], dead_end[2]};
  for (int post = 0; post < 13; ++post) posts.push_back(polyline({{post, 1.6}, {post, 2}})[0]);
  static const NaiveWalls ended = drawn(270, 45, dead_end);
  static const NaiveWalls repeating = drawn(270, 45, posts);
  const auto match = [&](const NaiveWalls& walls, const Segments& segments, const Vec3d& truth, double error) {
    ScanMatcher matcher(stream(), walls.field(), test_model());
    matcher.set_scan(scan_of(segments, truth, kMostPoints));
    return matcher.match({guess_at(truth + Vec3d{error, 0, 0}, 0.8, 0.05)}, false)[0].matches[0];
  };
  const ScanMatch found = match(ended, dead_end, {11.5, 1, 0}, -1.4);
  EXPECT_TRUE(is_at(found.mean, {11.5, 1, 0}, 0.02));
  EXPECT_LT(found.covariance.xx, 0.1 * 0.1);
  // The posts are a metre apart, so the prior alone weighs the places that fit.
  const ScanMatch vague = match(repeating, posts, {6.5, 1, 0}, 0.1);
  EXPECT_TRUE(is_at(vague.peak, {6.5, 1, 0}, 0.02));
  EXPECT_NEAR(vague.mean.x, 6.6, 0.05);
  EXPECT_NEAR(std::sqrt(vague.covariance.xx), 0.8, 0.1);
}

}  // namespace
}  // namespace cairn::testing
