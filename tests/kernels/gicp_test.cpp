#include "kernels/gicp/gicp.hpp"

#include <Eigen/Dense>
#include <Eigen/Geometry>
#include <map>

#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(Gicp);

using Eigen::Matrix3d;
using Eigen::Vector3d;

Vector3d wide(const Vec3& v) { return {v.x, v.y, v.z}; }

/// On both faces of a wavy sheet through the origin, or of a wavy line.
std::vector<Surfel> sheet(int count, bool planar, std::mt19937& random) {
  std::uniform_real_distribution<float> unit(-1, 1);
  std::vector<Surfel> surfels(count);
  for (Surfel& surfel : surfels) {
    const float x = 3 * unit(random);
    const float side = unit(random) > 0 ? 1 : -1;
    const Vec3 normal = normalized({-0.6F * std::cos(2 * x), 1, planar ? 0 : 0.1F * unit(random)});
    surfel = {{x, 0.3F * std::sin(2 * x) + 0.05F * side + 0.01F * unit(random), planar ? 0 : unit(random)},
              2 + unit(random),
              side * normal,
              unit(random) > -0.8F ? 1.0F : 0.0F};
  }
  return surfels;
}

TEST_P(Gicp, DownsamplingGivesEachVoxelsWeightedMeanAndKeepsFacesApart) {
  using Key = std::tuple<int, int, int, bool>;
  const auto key_of = [](const Surfel& s) {
    return Key{std::floor(4 * s.at.x), std::floor(4 * s.at.y), std::floor(4 * s.at.z),
               dot(s.normal, {0.8F, 0.53F, 0.28F}) > 0};
  };
  for (const int count : {0, 1, 129, 9001}) {
    for (const bool raw : {false, true}) {
      std::vector<Surfel> surfels = sheet(count, false, random);
      std::vector<Vec3> points;
      std::map<Key, std::pair<Vector3d, double>> sums;
      for (Surfel& surfel : surfels) {
        points.push_back(surfel.at);
        if (raw) surfel = as_surfel(surfel.at);
        auto& [sum, weight] = sums.try_emplace(key_of(surfel), Vector3d::Zero(), 0).first->second;
        sum += surfel.weight * wide(surfel.at);
        weight += surfel.weight;
      }
      const Cloud merged = raw ? Cloud(stream(), points, 0.25F) : Cloud(stream(), surfels).downsampled(stream(), 0.25F);
      ASSERT_EQ(merged.size(stream()), sums.size());
      for (const Surfel& voxel : merged.download(stream())) {
        const auto expected = sums.extract(key_of(voxel));
        ASSERT_TRUE(expected);
        ASSERT_NEAR(voxel.weight, expected.mapped().second, 1e-3);
        ASSERT_LT((wide(voxel.at) - expected.mapped().first / voxel.weight).norm(), 1e-5);
      }
    }
  }
}

TEST_P(Gicp, NormalsAreTheLeastEigenvectorsOfTheNeighboursThatFaceTheSameWay) {
  for (const bool planar : {false, true}) {
    std::vector<Surfel> surfels = sheet(planar ? 400 : 1500, planar, random);
    surfels.push_back({{9, 9, 0}, 1, {1, 0, 0}, 1});
    const SurfaceFit fit{0.3F, 0.2F, true, planar};
    const CloudGrid grid(stream(), {stream(), surfels}, 0.35F, planar);
    const std::vector<Surfel> before = grid.cloud().download(stream());
    const std::vector<Surfel> after = grid.fit_surfaces(stream(), fit).download(stream());
    ASSERT_EQ(after.size(), surfels.size());
    std::size_t flat = 0;
    for (std::size_t i = 0; i < before.size(); ++i) {
      Eigen::Matrix4d sums = Eigen::Matrix4d::Zero();
      for (const Surfel& other : surfels) {
        const Eigen::Vector4d offset = (wide(other.at) - wide(before[i].at)).homogeneous();
        const double closeness = std::max(0.0, 1 - offset.head<3>().squaredNorm() / 0.09);
        if (dot(other.normal, before[i].normal) >= 0.2F)
          sums += closeness * closeness * (planar ? other.weight : 1) * offset * offset.transpose();
      }
      sums /= sums(3, 3);
      const Vector3d mean = sums.topRightCorner<3, 1>();
      Matrix3d covariance = sums.topLeftCorner<3, 3>() - mean * mean.transpose();
      if (planar) covariance(2, 2) = 1;
      const Vector3d normal = Eigen::SelfAdjointEigenSolver<Matrix3d>(covariance).eigenvectors().col(0);
      if (before[i].at.x == 9) {
        EXPECT_EQ(after[i].flatness, 0);
      }
      if (after[i].flatness == 0) continue;
      ++flat;
      ASSERT_LT(normal.cross(wide(after[i].normal)).norm(), 2e-3) << i;
      ASSERT_GE(dot(after[i].normal, before[i].normal), 0);
      ASSERT_LT((wide(after[i].at) - wide(before[i].at) - normal * normal.dot(mean)).norm(), 2e-4);
    }
    EXPECT_GT(flat, 0.9 * static_cast<double>(surfels.size()));
  }
}

/// The block of the textbook's generalized ICP, in double precision.
Eigen::VectorXd naive_block(const std::vector<std::pair<Surfel, Surfel>>& pairs, const Placement& placement,
                            const MatchOptions& options) {
  Eigen::Matrix<double, 7, 7> system = Eigen::Matrix<double, 7, 7>::Zero();
  Eigen::VectorXd block = Eigen::VectorXd::Zero(kBlockSize);
  const auto covariance = [&](const Vec3& normal, float flatness) {
    return Matrix3d(Matrix3d::Identity() - flatness * (1 - options.epsilon) * wide(normal) * wide(normal).transpose());
  };
  for (const auto& [source, body] : pairs) {
    const Vector3d at = wide(placement.T_body_source * source.at);
    const Matrix3d own = covariance(body.normal, body.flatness);
    Matrix3d information = Matrix3d::Identity();
    if (options.metric == Metric::point_to_plane) information = options.epsilon * own.inverse();
    if (options.metric == Metric::plane_to_plane)
      information = 2 * options.epsilon *
                    (own + covariance(placement.T_body_source.rotate(source.normal), source.flatness)).inverse();
    Eigen::Matrix<double, 3, 7> rows;
    for (int i = 0; i < 3; ++i) {
      rows.col(i) = Vector3d::Unit(i);
      rows.col(i + 3) = Vector3d::Unit(i).cross(at - wide(placement.pivot));
    }
    rows.col(6) = at - wide(body.at);
    const double squared = rows.col(6).dot(information * rows.col(6));
    const double scale = std::pow(options.robust_scale, 2);
    const double own_weight = std::min(source.weight, options.max_weight);
    const double weight = own_weight * std::pow(scale / (scale + squared), 2);
    system += weight * rows.transpose() * information * rows;
    block.segment<4>(kCost) += Eigen::Vector4d(own_weight * scale * squared / (scale + squared), weight,
                                               weight * squared, 4 * squared < scale ? 1 : 0);
  }
  for (int row = 0, entry = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column) block[entry++] = system(row, column);
  }
  block.segment<6>(kGradient) = system.topRightCorner<6, 1>();
  return block;
}

TEST_P(Gicp, MatchesAreTheNearestOfAllBodiesAndBlocksAreTheirNormalEquations) {
  int round = 0;
  for (const Metric metric : {Metric::point_to_point, Metric::point_to_plane, Metric::plane_to_plane}) {
    for (const bool jointly : {false, true}) {
      const bool planar = round++ % 3 == 1;
      const MatchOptions options{metric, jointly ? 0.3F : -2, 0.01F, 0.1F, 2.5F};
      const std::vector<Surfel> surfels = sheet(700, planar, random);
      const Cloud source(stream(), surfels);
      std::vector<CloudGrid> grids;
      std::vector<std::vector<Surfel>> bodies;
      std::vector<Placement> placements;
      for (const int size : {900, 0, 37}) {
        const CloudGrid& grid =
            grids.emplace_back(stream(), Cloud(stream(), sheet(size, planar, random)), 0.2F, planar);
        bodies.push_back(grid.cloud().download(stream()));
        const float turn = 0.0001F * static_cast<float>(size) - 0.02F;
        const Rigid3 pose{
            {std::cos(turn), -std::sin(turn), 0}, {std::sin(turn), std::cos(turn), 0}, {0, 0, 1}, {0.05F, turn, 0}};
        placements.push_back(
            {grid.view(), pose, {1, 0.5F, 0}, jointly ? 3 : size / 10, jointly ? 513 : 600 - size / 3});
      }
      const Descents matcher(stream(), source, {{placements[0]}, {placements[1]}, {placements[2]}}, jointly, options,
                             {});
      const std::vector<Descent> matched = matcher.download();
      for (int p = 0; p < 3; ++p) {
        const std::vector<int> matches = matcher.matches_of(p, placements[p].count);
        std::vector<std::pair<Surfel, Surfel>> pairs;
        for (int i = 0; i < placements[p].count; ++i) {
          const Surfel& surfel = surfels[placements[p].first + i];
          double best = 0.2;
          int expected = kUnmatched;
          for (int b = jointly ? 0 : p; b < (jointly ? 3 : p + 1); ++b) {
            for (int j = 0; j < static_cast<int>(bodies[b].size()); ++j) {
              const double distance = wide(placements[b].T_body_source * surfel.at - bodies[b][j].at).norm();
              if (distance >= best ||
                  dot(placements[b].T_body_source.rotate(surfel.normal), bodies[b][j].normal) < options.min_alignment)
                continue;
              best = distance;
              expected = b == p ? j : kUnmatched;
            }
          }
          ASSERT_EQ(matches[i], expected) << "surfel " << i << " of placement " << p;
          if (expected != kUnmatched) pairs.emplace_back(surfel, bodies[p][expected]);
        }
        EXPECT_EQ(pairs.empty(), bodies[p].empty());
        const Eigen::VectorXd expected = naive_block(pairs, placements[p], options);
        for (int entry = 0; entry < kBlockSize; ++entry)
          ASSERT_NEAR(matched[p].block.entries[entry], expected[entry], 1e-3 * (1 + std::abs(expected[entry])))
              << "entry " << entry;
      }
    }
  }
}

TEST_P(Gicp, StagesOfDescentUndoAKnownMotion) {
  const Eigen::Isometry3d truth =
      Eigen::Translation3d(0.03, -0.02, 0.025) * Eigen::AngleAxisd(0.04, Vector3d(1, 2, 3).normalized());
  const auto narrow = [](const Vector3d& v) {
    return Vec3{static_cast<float>(v.x()), static_cast<float>(v.y()), static_cast<float>(v.z())};
  };
  std::vector<Surfel> corner;
  std::vector<Surfel> moved;
  for (int i = 0; i < 600; ++i) {
    Vector3d at(uniform(0, 1), uniform(0, 1), uniform(0, 1));
    at[i % 3] = 0;
    corner.push_back({narrow(at), 1, narrow(Vector3d::Unit(i % 3)), 1});
    moved.push_back({narrow(truth.inverse() * at), 1, narrow(truth.linear().row(i % 3)), 1});
  }
  const CloudGrid body(stream(), {stream(), corner}, 0.15F, false);
  const Cloud source = Cloud(stream(), moved).downsampled(stream(), 1e-4F);  // On a GPU, its size stays there.
  const Descent start{{body.view(), {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}}, {0.3F, 0.3F, 0.3F}, 0, kWholeSource}, 0.5F};
  for (const Metric metric : {Metric::point_to_point, Metric::point_to_plane, Metric::plane_to_plane}) {
    const MatchOptions options{metric, 0.5F, 0.01F, 0.1F, 1};
    const Descents rough(stream(), source, {start}, false, options, {2, 1e-6F, 0});
    const Descent fine = Descents(stream(), source, {start}, false, options, {20, 1e-5F, 0}, &rough).download().at(0);
    const Descent alone = Descents(stream(), source, {start}, false, options, {20, 1e-5F, 0}).download().at(0);
    EXPECT_TRUE(fine.converged);
    EXPECT_LT(fine.iterations, alone.iterations);
    EXPECT_EQ(fine.source_size, 600);
    for (int i = 0; i < 3; ++i) EXPECT_LT(wide(fine.placement.T_body_source * moved[i].at - corner[i].at).norm(), 1e-4);
  }
}

TEST_P(Gicp, AnEmptySourceGivesEmptyBlocks) {
  const CloudGrid grid(stream(), {stream(), sheet(5, true, random)}, 0.2F, true);
  const auto match = [&](const std::vector<Descent>& starts) {
    return Descents(stream(), {}, starts, true, {Metric::point_to_plane, -2, 0.01F, 0.1F, 1}, {}).download();
  };
  EXPECT_TRUE(match({}).empty());
  EXPECT_EQ(match({{{grid.view(), {}, {}, 0, 0}}}).at(0).block.entries[kWeight], 0);
  EXPECT_THROW(match({{{grid.view(), {}, {}, 0, 1}}}), std::invalid_argument);
}

}  // namespace
}  // namespace cairn::testing
