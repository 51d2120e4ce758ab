#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/clique/association.hpp"
#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// A row of the bit matrix is a whole number of cache lines, each of this many vertices. The padding is 0.
inline constexpr int kLineVertices = 512;
/// A greedy clique grows among this many of its seed's neighbours, to at most this size.
inline constexpr int kGreedyNeighbours = 256;
inline constexpr int kGreedySize = 64;
inline constexpr int kNoVertex = -1;

/// All pointers are on the device.
struct GraphView {
  std::uint32_t* bits;
  std::uint32_t* alive;  ///< One row: the vertices that pruning has left.
  int vertices, row_words;

  CAIRN_HOST_DEVICE std::uint32_t* row(int vertex) const { return bits + static_cast<std::size_t>(vertex) * row_words; }
};

CAIRN_HOST_DEVICE bool has_bit(const std::uint32_t* row, int vertex) {
  return ((row[vertex >> 5] >> (vertex & 31)) & 1U) != 0;
}

/// Relative to some point nearby, since a float cannot hold a UTM coordinate.
struct alignas(16) Centroid {
  float x, y, z;
};

struct ConsistencyPlan {
  const Centroid *sources, *targets;
  const Association* associations;
  int source_count, target_count;
  float tolerance;
};

CAIRN_HOST_DEVICE float separation(const Centroid& a, const Centroid& b) {
  return sqrtf((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + (a.z - b.z) * (a.z - b.z));
}

/// Ranks a greedy clique's candidates: the most neighbours among the others, then the earliest. Never 0.
CAIRN_HOST_DEVICE int greedy_key(int neighbours, int candidate) {
  return (neighbours + 1) * kGreedyNeighbours + kGreedyNeighbours - 1 - candidate;
}
CAIRN_HOST_DEVICE int greedy_candidate(int key) { return kGreedyNeighbours - 1 - key % kGreedyNeighbours; }

/// The vertex with the most neighbours in each of this many runs of vertices is a seed too.
inline constexpr int kHubs = 32;

/// Where a run starts. Each has a vertex, if there are no more runs than vertices.
CAIRN_HOST_DEVICE int run_start(int run, int runs, int vertices) {
  return static_cast<int>(std::int64_t{run} * vertices / runs);
}

/// On the device.
struct Pruning {
  int min_degree;
  int killed;  ///< By the latest `peel`.
};

// `connect` joins two associations when they share no object and keep its distance to within the tolerance.
// `count_degrees` counts each alive vertex's alive neighbours, and gives the others 0.
// `find_hubs` writes the hub of each of `runs` runs.
// `grow_cliques` writes kGreedySize vertices for each seed, padded with kNoVertex, and raises `largest` to their size.
// `peel` kills vertices whose count is under the least, and adds how many to `killed`. The CPU's goes on to those that
// this leaves short, and lowers their counts.
// `gather_core` fills `core` with the graph of the listed vertices. The CPU has no need of it.
namespace cpu {
void connect(const Stream& stream, const GraphView& graph, const ConsistencyPlan& plan);
void count_degrees(const Stream& stream, const GraphView& graph, int* degrees);
void find_hubs(const Stream& stream, const int* degrees, int vertices, int runs, int* hubs);
void grow_cliques(const Stream& stream, const GraphView& graph, const int* seeds, int seed_count, int* cliques,
                  int* largest);
void peel(const Stream& stream, const GraphView& graph, int* degrees, Pruning* pruning);
}  // namespace cpu
namespace gpu {
void connect(const Stream& stream, const GraphView& graph, const ConsistencyPlan& plan);
void count_degrees(const Stream& stream, const GraphView& graph, int* degrees);
void find_hubs(const Stream& stream, const int* degrees, int vertices, int runs, int* hubs);
void grow_cliques(const Stream& stream, const GraphView& graph, const int* seeds, int seed_count, int* cliques,
                  int* largest);
void peel(const Stream& stream, const GraphView& graph, int* degrees, Pruning* pruning);
void gather_core(const Stream& stream, const GraphView& graph, const int* vertices, const GraphView& core);
}  // namespace gpu

}  // namespace cairn::kernels
