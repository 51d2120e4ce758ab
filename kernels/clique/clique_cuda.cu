#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>

#include "kernels/clique/clique_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 256;
constexpr int kWarps = kThreads / kWarp;
constexpr int kRowsPerBlock = kWarp;

struct Match {
  Centroid source, target;
  Association ids;
};

__device__ Match match_at(const ConsistencyPlan& plan, int vertex) {
  const Association ids = plan.associations[vertex];
  return {plan.sources[ids.source], plan.targets[ids.target], ids};
}

/// A block fills 32 rows by 256 columns. A thread keeps its column in registers, and a ballot makes each word.
__global__ void __launch_bounds__(kThreads) connect_associations(const GraphView graph, const ConsistencyPlan plan) {
  __shared__ Match rows[kRowsPerBlock];
  __shared__ std::uint32_t words[kRowsPerBlock][kWarps + 1];  // Padded, so that a column spreads over the banks.
  const int thread = static_cast<int>(threadIdx.x);
  const int blocks_across = graph.row_words / kWarps;
  const int first_row = static_cast<int>(blockIdx.x) / blocks_across * kRowsPerBlock;
  const int first_word = static_cast<int>(blockIdx.x) % blocks_across * kWarps;
  const int column = 32 * first_word + thread;
  if (thread < kRowsPerBlock) rows[thread] = match_at(plan, smaller(first_row + thread, graph.vertices - 1));
  const Match own = match_at(plan, smaller(column, graph.vertices - 1));
  __syncthreads();
  std::uint32_t kept = 0;
  for (int row = 0; row < kRowsPerBlock; ++row) {
    const Match other = rows[row];
    const bool joined =
        column < graph.vertices && other.ids.source != own.ids.source && other.ids.target != own.ids.target &&
        fabsf(separation(own.source, other.source) - separation(own.target, other.target)) < plan.tolerance;
    const std::uint32_t word = __ballot_sync(kAllLanes, joined);
    if (row == thread % kWarp) kept = word;
  }
  words[thread % kWarp][thread / kWarp] = kept;
  __syncthreads();
  const int row = thread / kWarps;  // Transposed, so that eight threads write one sector.
  if (first_row + row < graph.vertices)
    graph.row(first_row + row)[first_word + thread % kWarps] = words[row][thread % kWarps];
}

/// A warp for each vertex.
__global__ void __launch_bounds__(kThreads) count_neighbours(const GraphView graph, int* degrees) {
  const auto vertex = static_cast<int>((blockIdx.x * kThreads + threadIdx.x) / kWarp);
  if (vertex >= graph.vertices) return;
  const auto* row = reinterpret_cast<const uint4*>(graph.row(vertex));
  const auto* alive = reinterpret_cast<const uint4*>(graph.alive);
  const int quads = has_bit(graph.alive, vertex) ? graph.row_words / 4 : 0;
  int degree = 0;
  for (int i = static_cast<int>(threadIdx.x) % kWarp; i < quads; i += kWarp) {
    const uint4 a = row[i];
    const uint4 b = alive[i];
    degree += __popc(a.x & b.x) + __popc(a.y & b.y) + __popc(a.z & b.z) + __popc(a.w & b.w);
  }
  for (int distance = kWarp / 2; distance > 0; distance /= 2) degree += __shfl_down_sync(kAllLanes, degree, distance);
  if (threadIdx.x % kWarp == 0) degrees[vertex] = degree;
}

/// A warp for each word of `alive`.
__global__ void __launch_bounds__(kThreads) kill_short(const GraphView graph, const int* degrees, Pruning* pruning) {
  const int min_degree = pruning->min_degree;
  const auto vertex = static_cast<int>(blockIdx.x * kThreads + threadIdx.x);
  const std::uint32_t lacking = __ballot_sync(kAllLanes, vertex < graph.vertices && degrees[vertex] < min_degree);
  if (vertex % kWarp != 0 || lacking == 0) return;
  const std::uint32_t alive = graph.alive[vertex / 32];
  graph.alive[vertex / 32] = alive & ~lacking;
  atomicAdd(&pruning->killed, __popc(alive & lacking));
}

/// A warp for each run. Of equals the earliest wins.
__global__ void __launch_bounds__(kWarp) pick_hubs(const int* degrees, int vertices, int* hubs) {
  const auto run = static_cast<int>(blockIdx.x);
  const auto runs = static_cast<int>(gridDim.x);
  long long best = 0;
  for (int i = run_start(run, runs, vertices) + lane(); i < run_start(run + 1, runs, vertices); i += kWarp)
    best = larger(best, static_cast<long long>(degrees[i]) << 32U | (vertices - i));
  for (int step = kWarp / 2; step > 0; step /= 2) best = larger(best, __shfl_xor_sync(kAllLanes, best, step));
  if (lane() == 0) hubs[run] = vertices - static_cast<int>(best);
}

/// A block for each row of the core, and a ballot for each word.
__global__ void __launch_bounds__(kThreads)
    gather_rows(const GraphView graph, const int* vertices, const GraphView core) {
  const std::uint32_t* row = graph.row(vertices[blockIdx.x]);
  for (int column = static_cast<int>(threadIdx.x); column < 32 * core.row_words; column += kThreads) {
    const std::uint32_t word = __ballot_sync(kAllLanes, column < core.vertices && has_bit(row, vertices[column]));
    if (lane() == 0) core.row(static_cast<int>(blockIdx.x))[column / 32] = word;
  }
}

/// A block for each seed, and a thread for each neighbour, which keeps its row of their graph in registers.
__global__ void __launch_bounds__(kGreedyNeighbours)
    grow_greedily(const GraphView graph, const int* seeds, int* cliques, int* largest) {
  constexpr int kWords = kGreedyNeighbours / 32;
  using Scan = cub::BlockScan<int, kGreedyNeighbours, cub::BLOCK_SCAN_WARP_SCANS>;
  using Best = cub::BlockReduce<int, kGreedyNeighbours>;
  __shared__ typename Scan::TempStorage scan_scratch;
  __shared__ typename Best::TempStorage best_scratch;
  __shared__ int neighbours[kGreedyNeighbours];
  __shared__ std::uint32_t candidates[kWords];
  __shared__ int winning_key;
  const int thread = static_cast<int>(threadIdx.x);
  const int seed = seeds[blockIdx.x];

  int count = 0;
  for (int first = 0; first < graph.row_words && count < kGreedyNeighbours; first += kGreedyNeighbours) {
    const int word = first + thread;
    std::uint32_t bits = word < graph.row_words ? graph.row(seed)[word] & graph.alive[word] : 0;
    int place = 0;
    int found = 0;
    Scan(scan_scratch).ExclusiveSum(__popc(bits), place, found);
    for (place += count; bits != 0 && place < kGreedyNeighbours; bits &= bits - 1) {
      neighbours[place++] = 32 * word + __ffs(static_cast<int>(bits)) - 1;
    }
    count = smaller(count + found, kGreedyNeighbours);
    __syncthreads();
  }
  std::uint32_t own[kWords] = {};
#pragma unroll
  for (int word = 0; word < kWords; ++word) {
    for (int i = 32 * word; i < smaller(32 * word + 32, count) && thread < count; ++i) {
      // The matrix is symmetric, and reading row i keeps a warp within one row.
      own[word] |= static_cast<std::uint32_t>(has_bit(graph.row(neighbours[i]), neighbours[thread])) << (i % 32);
    }
  }
  if (thread < kWords) candidates[thread] = ~0U;
  __syncthreads();

  int* clique = cliques + blockIdx.x * kGreedySize;
  int size = 1;
  for (; size < kGreedySize; ++size) {
    int shared = 0;
    for (int word = 0; word < kWords; ++word) shared += __popc(own[word] & candidates[word]);
    const int key =
        Best(best_scratch)
            .Reduce(thread < count && has_bit(candidates, thread) ? greedy_key(shared, thread) : 0, Larger());
    if (thread == 0) winning_key = key;
    __syncthreads();
    if (winning_key == 0) break;
    if (thread == greedy_candidate(winning_key)) {
      clique[size] = neighbours[thread];
      for (int word = 0; word < kWords; ++word) candidates[word] &= own[word];
    }
    __syncthreads();
  }
  if (thread == 0) {
    clique[0] = seed;
    atomicMax(largest, size);
  }
  if (thread >= size && thread < kGreedySize) clique[thread] = kNoVertex;
}

}  // namespace

void connect(const Stream& stream, const GraphView& graph, const ConsistencyPlan& plan) {
  launch(stream, "connect_associations", connect_associations,
         ceil_div(graph.vertices, kRowsPerBlock) * (graph.row_words / kWarps), kThreads, graph, plan);
}

void count_degrees(const Stream& stream, const GraphView& graph, int* degrees) {
  launch(stream, "count_neighbours", count_neighbours, ceil_div(graph.vertices, kWarps), kThreads, graph, degrees);
}

void find_hubs(const Stream& stream, const int* degrees, int vertices, int runs, int* hubs) {
  launch(stream, "pick_hubs", pick_hubs, runs, kWarp, degrees, vertices, hubs);
}

void grow_cliques(const Stream& stream, const GraphView& graph, const int* seeds, int seed_count, int* cliques,
                  int* largest) {
  launch(stream, "grow_greedily", grow_greedily, seed_count, kGreedyNeighbours, graph, seeds, cliques, largest);
}

void peel(const Stream& stream, const GraphView& graph, int* degrees, Pruning* pruning) {
  launch(stream, "kill_short", kill_short, ceil_div(graph.vertices, kThreads), kThreads, graph, degrees, pruning);
}

void gather_core(const Stream& stream, const GraphView& graph, const int* vertices, const GraphView& core) {
  launch(stream, "gather_rows", gather_rows, core.vertices, kThreads, graph, vertices, core);
}

}  // namespace cairn::kernels::gpu
