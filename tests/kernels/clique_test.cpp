#include "kernels/clique/clique.hpp"

#include <algorithm>
#include <numeric>

#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using kernels::BitGraph;
using kernels::Centroid;
CAIRN_ON_EVERY_BACKEND(Cliques);

struct NaiveGraph {
  NaiveGraph(int vertices, double density, std::mt19937& random)
      : joined(vertices, std::vector<bool>(vertices)), alive(vertices, true) {
    for (int a = 0; a < vertices; ++a) {
      for (int b = 0; b < a; ++b) {
        // Later vertices have more edges, so that pruning has layers to peel.
        if (std::bernoulli_distribution(density * (0.3 + 0.7 * b / vertices))(random)) edges.emplace_back(a, b);
      }
    }
    for (const auto& [a, b] : edges) joined[a][b] = joined[b][a] = true;
  }

  std::vector<int> neighbours(int vertex, const std::vector<int>& among) const {
    std::vector<int> result;
    std::copy_if(among.begin(), among.end(), std::back_inserter(result),
                 [&](int other) { return alive[other] && joined[vertex][other]; });
    return result;
  }

  std::vector<int> all() const {
    std::vector<int> vertices(alive.size());
    std::iota(vertices.begin(), vertices.end(), 0);
    return vertices;
  }

  std::vector<int> degrees() const {
    std::vector<int> result;
    for (const int vertex : all())
      result.push_back(alive[vertex] ? static_cast<int>(neighbours(vertex, all()).size()) : 0);
    return result;
  }

  void prune(int min_degree) {
    for (std::vector<bool> before; before != alive;) {
      before = alive;
      const std::vector<int> counts = degrees();
      for (const int vertex : all()) alive[vertex] = counts[vertex] >= min_degree;
    }
  }

  std::vector<int> greedy(int seed) const {
    std::vector<int> candidates = neighbours(seed, all());
    candidates.resize(std::min<std::size_t>(candidates.size(), kernels::kGreedyNeighbours));
    std::vector<int> clique{seed};
    while (!candidates.empty() && clique.size() < kernels::kGreedySize) {
      clique.push_back(*std::max_element(candidates.begin(), candidates.end(), [&](int a, int b) {
        return neighbours(a, candidates).size() < neighbours(b, candidates).size();
      }));
      candidates = neighbours(clique.back(), candidates);
    }
    return clique;
  }

  std::vector<std::vector<bool>> joined;
  std::vector<bool> alive;
  std::vector<std::pair<int, int>> edges;
};

TEST_P(Cliques, TheConsistencyGraphAgreesWithItsDefinition) {
  const auto cloud = [&](int count) {
    std::vector<Centroid> points(count);
    for (auto& [x, y, z] : points) {
      for (float* axis : {&x, &y, &z}) *axis = static_cast<float>(uniform(-6, 6));
    }
    return points;
  };
  const auto distance = [](const Centroid& a, const Centroid& b) {
    return std::hypot(1.0 * a.x - b.x, 1.0 * a.y - b.y, 1.0 * a.z - b.z);
  };
  const std::vector<Centroid> sources = cloud(9);
  const std::vector<Centroid> targets = cloud(300);
  for (const int count : {0, 1, 33, 512, 531}) {
    std::vector<kernels::Association> associations(count);
    for (auto& association : associations)
      association = {static_cast<int>(random() % 9), static_cast<int>(random() % 300)};
    BitGraph graph(stream(), sources, targets, associations, 0.8F);
    const kernels::Core whole = graph.on_host();
    const kernels::GraphView& host = whole.graph;
    for (int a = 0; a < count; ++a) {
      for (int b = 0; b < 32 * host.row_words; ++b) {
        const auto [i, p] = associations[a];
        const auto [j, q] = associations[b < count ? b : a];
        const double gap = std::abs(distance(sources[i], sources[j]) - distance(targets[p], targets[q]));
        if (std::abs(gap - 0.8) < 1e-5) continue;
        ASSERT_EQ(kernels::has_bit(host.row(a), b), i != j && p != q && gap < 0.8) << a << ", " << b << " of " << count;
      }
    }
  }
}

TEST_P(Cliques, DegreesCoresAndGreedyCliquesAgreeWithTheReference) {
  for (const auto& [vertices, density] : {std::pair(0, 0.0), {1, 0.0}, {31, 0.6}, {200, 0.2}, {545, 0.9}}) {
    NaiveGraph naive(vertices, density, random);
    BitGraph graph(stream(), vertices, naive.edges);
    for (const double share : {0.0, 0.33, 0.42, 0.9}) {
      SCOPED_TRACE(::testing::Message() << vertices << " vertices, pruned at " << share);
      if (share > 0) {
        graph.prune(1 + static_cast<int>(share * density * vertices));
        naive.prune(1 + static_cast<int>(share * density * vertices));
      }
      ASSERT_EQ(graph.degrees(), naive.degrees());
      const std::vector<int> seeds = vertices == 0 ? std::vector<int>() : std::vector{0, vertices / 2, vertices - 1};
      const std::vector<std::vector<int>> cliques = graph.greedy_cliques(seeds);
      ASSERT_EQ(cliques.size(), seeds.size());
      for (std::size_t i = 0; i < seeds.size(); ++i) EXPECT_EQ(cliques[i], naive.greedy(seeds[i]));
    }
  }
}

TEST_P(Cliques, TheCoreHoldsAllThatCouldBeatTheGreedyCliques) {
  for (const auto& [vertices, density] : {std::pair(1, 0.0), {20, 0.5}, {300, 0.03}}) {
    NaiveGraph naive(vertices, density, random);
    BitGraph graph(stream(), vertices, naive.edges);
    const kernels::Core core = graph.core({0});
    ASSERT_EQ(core.greedy.size(), 1 + std::min(vertices, kernels::kHubs));
    const std::vector<int> degrees = naive.degrees();
    std::size_t largest = 0;
    int most_neighbours = 0;
    for (const std::vector<int>& clique : core.greedy) {
      EXPECT_EQ(clique, naive.greedy(clique.front()));
      largest = std::max(largest, clique.size());
      most_neighbours = std::max(most_neighbours, degrees[clique.front()]);
    }
    EXPECT_EQ(most_neighbours, *std::max_element(degrees.begin(), degrees.end()));
    naive.prune(static_cast<int>(largest));
    std::vector<bool> alive(vertices);
    for (int a = 0; a < core.graph.vertices; ++a) {
      alive[core.vertices[a]] = kernels::has_bit(core.graph.alive, a);
      for (int b = 0; b < core.graph.vertices; ++b)
        ASSERT_EQ(kernels::has_bit(core.graph.row(a), b), naive.joined[core.vertices[a]][core.vertices[b]]);
    }
    EXPECT_EQ(alive, naive.alive);
  }
}

TEST_P(Cliques, AGreedyCliqueFindsFarNeighboursAndStopsAtItsLimit) {
  std::vector<std::pair<int, int>> edges;
  for (int a = 0; a < 70; ++a) {
    for (int b = 0; b < a; ++b) edges.emplace_back(130 * a, 130 * b);
  }
  std::vector<int> expected(kernels::kGreedySize);
  for (int i = 0; i < kernels::kGreedySize; ++i) expected[i] = 130 * i;
  EXPECT_EQ(BitGraph(stream(), 9000, edges).greedy_cliques({0}).at(0), expected);
}

}  // namespace
}  // namespace cairn::testing
