#include "engine/sources/objects/registration.hpp"

#include <numeric>
#include <random>

#include "host/io/object_file.hpp"
#include "tests/support/files.hpp"

namespace cairn::testing {
namespace {

using Edges = std::vector<std::pair<int, int>>;

class Registering : public ::testing::Test {
 protected:
  double any() { return std::uniform_real_distribution(-1.0, 1.0)(random); }

  Edges random_edges(int vertices, double density) {
    Edges edges;
    for (int a = 0; a < vertices; ++a) {
      for (int b = 0; b < a; ++b) {
        if (std::abs(any()) < density) edges.emplace_back(a, b);
      }
    }
    return edges;
  }

  ObjectMap scattered(int count, double half_side) {
    ObjectMap map;
    for (int i = 0; i < count; ++i)
      map.objects.push_back({i % 3 == 0 ? "pole" : "tree", half_side * any(), half_side * any(), 3 * any(), {}, {}});
    return map;
  }

  ObjectMap moved(ObjectMap map, const Eigen::Isometry3d& pose) {
    for (Object& o : map.objects) {
      const Eigen::Vector3d p = pose * Eigen::Vector3d(o.x + 0.05 * any(), o.y + 0.05 * any(), o.z + 0.05 * any());
      o = {o.label, p.x(), p.y(), p.z(), o.yaw, o.size};
    }
    return map;
  }

  Clique solve(int vertices, const Edges& edges, const CliqueLimits& limits = {}, int threads = 2) {
    kernels::Stream team(Device::cpu, threads);
    kernels::BitGraph graph(team, vertices, edges);
    Clique clique = max_clique(team, graph.core({}), limits);
    const kernels::GraphView host = graph.on_host().graph;
    for (const int a : clique.vertices) {
      for (const int b : clique.vertices) EXPECT_TRUE(a == b || kernels::has_bit(host.row(a), b));
    }
    return clique;
  }

  std::mt19937 random{1};
  kernels::Stream stream{Device::cpu, 2};
};

std::size_t brute_force_clique(const std::vector<std::uint64_t>& rows, std::uint64_t candidates) {
  std::size_t best = 0;
  for (; candidates != 0; candidates &= candidates - 1)
    best = std::max(best, 1 + brute_force_clique(rows, candidates & rows[__builtin_ctzll(candidates)]));
  return best;
}

TEST_F(Registering, TheMaximumCliqueAgreesWithBruteForce) {
  for (int trial = 0; trial < 150; ++trial) {
    const int vertices = trial % 60;
    const Edges edges = random_edges(vertices, 0.75 * std::abs(any()));
    std::vector<std::uint64_t> rows(vertices);
    for (const auto& [a, b] : edges) rows[b] |= std::uint64_t{1} << a;
    const Clique clique = solve(vertices, edges);
    EXPECT_TRUE(clique.proved);
    EXPECT_EQ(clique.vertices.size(), brute_force_clique(rows, (std::uint64_t{1} << vertices) - 1)) << trial;
  }
}

TEST_F(Registering, AHardGraphStopsAtItsLimitSaysSoAndRepeatsAtAnyThreadCount) {
  const Edges edges = random_edges(400, 0.9);
  EXPECT_FALSE(solve(400, edges, {0.02}).proved);
  const Clique limited = solve(400, edges, {HUGE_VAL, 3'000'000}, 1);
  EXPECT_FALSE(limited.proved);
  EXPECT_GT(limited.vertices.size(), 40U);
  EXPECT_EQ(solve(400, edges, {HUGE_VAL, 3'000'000}, 3).vertices, limited.vertices);
}

TEST_F(Registering, TwoThousandAssociationsThatAreNearlyAllRightAreProved) {
  Edges edges;
  for (int a = 0; a < 2000; ++a) {
    for (int b = 0; b < a; ++b) {
      if ((a % 50 != 0 && b % 50 != 0) || any() > 0.5) edges.emplace_back(a, b);
    }
  }
  const Clique clique = solve(2000, edges, {HUGE_VAL, 100'000'000});
  EXPECT_TRUE(clique.proved);
  EXPECT_EQ(clique.vertices.size(), 1960U);
}

TEST_F(Registering, PublicGraphsHaveTheirKnownCliques) {
  if (!fs::exists(shared_data())) GTEST_SKIP() << "the public recordings are absent";
  for (const auto& [name, size] : {std::pair("brock200_1", 21U),
                                   {"brock200_2", 12},
                                   {"brock200_4", 17},
                                   {"C125.9", 34},
                                   {"c-fat200-5", 58},
                                   {"hamming8-4", 16},
                                   {"keller4", 11},
                                   {"MANN_a9", 16},
                                   {"p_hat300-1", 8},
                                   {"p_hat300-2", 25},
                                   {"san200_0.7_1", 30},
                                   {"san200_0.9_1", 70}}) {
    std::ifstream file(shared_data() / "graphs/dimacs" / (std::string(name) + ".clq"));
    Edges edges;
    for (std::string line; std::getline(file, line);) {
      if (int a = 0, b = 0; line.rfind("e ", 0) == 0 && std::istringstream(line.substr(2)) >> a >> b)
        edges.emplace_back(a, b);
    }
    const Clique clique = solve(301, edges);
    EXPECT_EQ(clique.vertices.size(), size) << name;
    EXPECT_TRUE(clique.proved) << name;
  }
}

TEST_F(Registering, FindsATiltedPieceOfAUtmMapAmongOutliersWholeOrInSubmaps) {
  const Eigen::Isometry3d truth =
      Eigen::Translation3d(456000, 5428000, 100) * Eigen::AngleAxisd(2, Eigen::Vector3d(0.2, 0.1, 1).normalized());
  const ObjectMap world = scattered(1500, 400);
  ObjectMap piece = scattered(12, 50);
  std::copy_if(world.objects.begin(), world.objects.end(), std::back_inserter(piece.objects),
               [](const Object& o) { return std::hypot(o.x, o.y) < 50; });
  for (const int max_associations : {30000, 6000}) {
    RegistrationOptions options;
    options.max_associations = max_associations;
    options.limits = {};
    const Registration result = register_maps(stream, piece, moved(world, truth), options);
    ASSERT_TRUE(result.is_clear());
    EXPECT_TRUE(result.proved);
    EXPECT_EQ(result.best->inliers.size(), piece.objects.size() - 12);
    EXPECT_LT((truth.inverse() * result.best->T_target_source).translation().norm(), 0.05);
    EXPECT_TRUE(result.best->T_target_source.linear().isApprox(truth.linear(), 0.002));
  }
}

TEST_F(Registering, AMirrorImageIsNotAMatch) {
  ObjectMap map = scattered(30, 30);
  ObjectMap mirrored = map;
  for (Object& object : mirrored.objects) object.x = -object.x;
  map.has_heights = false;
  const Registration result = register_maps(stream, map, mirrored, {});
  EXPECT_EQ(result.largest_clique, 30U);
  EXPECT_FALSE(result.is_clear());
}

TEST_F(Registering, AGridIsAmbiguousUntilClassSizeOrSimilarityTellsItsObjectsApart) {
  ObjectMap grid{{}, false};
  for (int i = 0; i < 16; ++i) grid.objects.push_back({"post", 5.0 * (i % 4), 5.0 * (i >> 2), 0, {}, {}});
  const Eigen::Isometry3d truth(Eigen::AngleAxisd(1, Eigen::Vector3d::UnitZ()));
  const auto solved = [&](const ObjectMap& map, const RegistrationOptions& options) {
    const Registration result = register_maps(stream, map, moved(map, truth), options);
    return result.is_clear() && result.best->T_target_source.isApprox(truth, 0.05);
  };
  const Registration tied = register_maps(stream, grid, moved(grid, truth), {});
  EXPECT_EQ(tied.rival.value().inliers.size(), 16U);
  EXPECT_FALSE(tied.is_clear());

  ObjectMap classed = grid;
  ObjectMap sized = grid;
  const auto kind = [](int i) { return i * i % 13; };
  for (int i = 0; i < 16; ++i) {
    classed.objects[i].label = std::to_string(kind(i));
    sized.objects[i].size = std::pow(1.5, kind(i));
  }
  RegistrationOptions by_similarity;
  by_similarity.similarity = [&](int a, int b) { return kind(a) == kind(b) ? 0.9 : 0.1; };
  EXPECT_TRUE(solved(classed, {}));
  EXPECT_TRUE(solved(sized, {}));
  EXPECT_TRUE(solved(grid, by_similarity));
}

TEST_F(Registering, NamesWhyMapsCannotBeMatched) {
  ObjectMap other = scattered(5, 10);
  for (Object& object : other.objects) object.label = "car";
  EXPECT_THAT([&] { register_maps(stream, scattered(2, 10), other, {}); }, refuses("too few objects"));
  EXPECT_THAT([&] { register_maps(stream, scattered(9, 10), other, {}); }, refuses("no class in common"));
}

TEST_F(Registering, PublicMapsAlignAsBruteForceDoes) {
  if (!fs::exists(shared_data())) GTEST_SKIP() << "the public recordings are absent";
  const auto match = [&](const std::string& place, const std::string& robot, double tolerance, double turn) {
    const auto load = [&](const std::string& which) {
      return read_objects(shared_data() / "objects/slideslam" / ("robot" + which + "Map_" + place + ".txt"));
    };
    RegistrationOptions options;
    options.flat = true;
    options.tolerance = tolerance;
    // The outdoor maps are nearly aligned as they are.
    const Eigen::Isometry3d away =
        Eigen::Translation3d(50 * turn, 0, 0) * Eigen::AngleAxisd(turn, Eigen::Vector3d::UnitZ());
    ObjectMap source = load(robot);
    for (Object& o : source.objects) {
      const Eigen::Vector3d p = away * Eigen::Vector3d(o.x, o.y, 0);
      o = {o.label, p.x(), p.y(), 0, {}, {}};
    }
    const Alignment best = register_maps(stream, source, load("0"), options).best.value();
    const Eigen::Isometry3d pose = best.T_target_source * away;
    return std::pair(static_cast<double>(best.inliers.size()),
                     Pose2{pose(0, 3), pose(1, 3), std::atan2(pose(1, 0), pose(0, 0))});
  };
  const auto [parked, parking] = match("parking", "1", 0.6, 2);
  EXPECT_GE(parked, 0.9 * 75);
  EXPECT_NEAR(parking.yaw, 0, 0.2);
  const auto [trees, forest] = match("forest", "2", 0.4, -1);
  EXPECT_GE(trees, 0.9 * 183);
  EXPECT_NEAR(to_degrees(forest.yaw), 2.6, 0.5);
  const auto [furniture, indoor] = match("indoor", "1", 0.6, 0);
  EXPECT_GE(furniture, 0.9 * 11);
  EXPECT_TRUE(is_near(indoor, {1.76, -3.62, to_radians(88.6)}, 0.5, to_radians(3)))
      << indoor.x << " " << indoor.y << " " << indoor.yaw;
}

}  // namespace
}  // namespace cairn::testing
