#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "kernels/clique/clique.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/clique/clique_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// One word from the masks that `test(lane offset)` gives.
template <class Tag, class Test>
HWY_INLINE std::uint32_t word_of(Tag tag, const Test& test) {
  std::uint32_t word = 0;
#pragma GCC unroll 8
  for (int lane = 0; lane < 32; lane += kLanes) {
    std::uint8_t bytes[8] = {};
    hn::StoreMaskBits(tag, test(lane), bytes);
    word |= (bytes[0] | std::uint32_t{bytes[1]} << 8U) << lane;
  }
  return word;
}

/// The distances from one object to the objects of a line of associations. Many associations share an object, so a
/// line's distances are kept for as many objects as a cache holds.
class LineDistances {
 public:
  LineDistances(const Centroid* objects, int object_count, const Association* line, int count, int Association::*side)
      : objects_(objects),
        cached_(std::min(object_count, kCachedObjects), -1),
        distances_(cached_.size() * kLineVertices) {
    for (int i = 0; i < kLineVertices; ++i) {
      const Centroid& object = objects[line[std::min(i, count - 1)].*side];
      ids_[i] = i < count ? line[i].*side : kPadding;
      xs_[i] = object.x;
      ys_[i] = object.y;
      zs_[i] = object.z;
    }
  }

  /// NaN, which is consistent with nothing, for the object itself and for padding.
  HWY_INLINE const float* from(int id) {
    const std::size_t slot = id % kCachedObjects;
    float* distances = &distances_[slot * kLineVertices];
    if (std::exchange(cached_[slot], id) == id) return distances;
    for (int i = 0; i < kLineVertices; i += kLanes) {
      const auto dx = hn::Load(Floats(), xs_ + i) - hn::Set(Floats(), objects_[id].x);
      const auto dy = hn::Load(Floats(), ys_ + i) - hn::Set(Floats(), objects_[id].y);
      const auto dz = hn::Load(Floats(), zs_ + i) - hn::Set(Floats(), objects_[id].z);
      const auto ids = hn::Load(Ints(), ids_ + i);
      const auto barred =
          hn::RebindMask(Floats(), hn::Or(ids == hn::Set(Ints(), id), ids == hn::Set(Ints(), kPadding)));
      hn::StoreU(hn::IfThenElse(barred, hn::Set(Floats(), NAN), hn::Sqrt(dx * dx + dy * dy + dz * dz)), Floats(),
                 distances + i);
    }
    return distances;
  }

 private:
  static constexpr int kCachedObjects = 128;
  static constexpr int kPadding = -1;

  HWY_ALIGN float xs_[kLineVertices], ys_[kLineVertices], zs_[kLineVertices];
  HWY_ALIGN std::int32_t ids_[kLineVertices];
  const Centroid* objects_;
  std::vector<int> cached_;
  std::vector<float> distances_;
};

void connect_lines(const Stream& stream, const GraphView& graph, const ConsistencyPlan& plan) {
  parallel_for(stream, graph.row_words * 32 / kLineVertices, 1, [&](int line) {
    const int first = line * kLineVertices;
    const int count = std::min(kLineVertices, graph.vertices - first);
    LineDistances sources(plan.sources, plan.source_count, plan.associations + first, count, &Association::source);
    LineDistances targets(plan.targets, plan.target_count, plan.associations + first, count, &Association::target);
    const auto tolerance = hn::Set(Floats(), plan.tolerance);
    for (int vertex = 0; vertex < graph.vertices; ++vertex) {
      const float* source = sources.from(plan.associations[vertex].source);
      const float* target = targets.from(plan.associations[vertex].target);
      std::uint32_t* words = graph.row(vertex) + first / 32;
      __builtin_prefetch(words + 8 * graph.row_words, 1);
      for (int i = 0; i < kLineVertices; i += 32) {
        words[i / 32] = word_of(Floats(), [&](int lane) {
          return hn::Abs(hn::LoadU(Floats(), source + i + lane) - hn::LoadU(Floats(), target + i + lane)) < tolerance;
        });
      }
    }
  });
}

void count_all_degrees(const Stream& stream, const GraphView& graph, int* degrees) {
  parallel_for(stream, graph.vertices, 256, [&](int vertex) {
    const hn::CappedTag<std::uint32_t, 16> words;
    auto sum = hn::Zero(words);
    const std::uint32_t* row = graph.row(vertex);
    for (int i = 0; i < (has_bit(graph.alive, vertex) ? graph.row_words : 0); i += kLanes) {
      sum = sum + hn::PopulationCount(hn::Load(words, row + i) & hn::Load(words, graph.alive + i));
    }
    degrees[vertex] = static_cast<int>(hn::GetLane(hn::SumOfLanes(words, sum)));
  });
}

using Neighbourhood = std::array<std::uint64_t, kGreedyNeighbours / 64>;

void grow_clique(const GraphView& graph, int seed, int* clique) {
  HWY_ALIGN std::int32_t neighbours[kGreedyNeighbours] = {};
  int count = 0;
  for_each_common_bit(graph.row(seed), graph.alive, graph.row_words, [&](int vertex) {
    if (count < kGreedyNeighbours) neighbours[count++] = vertex;
  });
  // The neighbours' own graph fits a few registers a row. Padding is never a candidate, so its bits do not matter.
  std::array<Neighbourhood, kGreedyNeighbours> rows;
  Neighbourhood candidates{};
  for (int i = 0; i < count; ++i) {
    const auto* row = reinterpret_cast<const std::int32_t*>(graph.row(neighbours[i]));
    rows[i] = {};
    for (int first = 0; first < count; first += 32) {
      rows[i][first / 64] |=
          std::uint64_t{word_of(Ints(),
                                [&](int lane) {
                                  const auto vertices = hn::Load(Ints(), neighbours + first + lane);
                                  return hn::TestBit(hn::GatherIndex(Ints(), row, hn::ShiftRight<5>(vertices)),
                                                     hn::Set(Ints(), 1) << (vertices & hn::Set(Ints(), 31)));
                                })}
          << (first % 64);
    }
    candidates[i / 64] |= std::uint64_t{1} << (i % 64);
  }
  std::fill_n(clique, kGreedySize, kNoVertex);
  clique[0] = seed;
  for (int size = 1; size < kGreedySize; ++size) {
    int best = 0;
    for (std::size_t word = 0; word < candidates.size(); ++word) {
      for (std::uint64_t bits = candidates[word]; bits != 0; bits &= bits - 1) {
        const auto i = static_cast<int>(64 * word + hwy::Num0BitsBelowLS1Bit_Nonzero64(bits));
        int shared = 0;
        for (std::size_t w = 0; w < candidates.size(); ++w) shared += __builtin_popcountll(rows[i][w] & candidates[w]);
        best = std::max(best, greedy_key(shared, i));
      }
    }
    if (best == 0) return;
    clique[size] = neighbours[greedy_candidate(best)];
    for (std::size_t w = 0; w < candidates.size(); ++w) candidates[w] &= rows[greedy_candidate(best)][w];
  }
}

void grow_all_cliques(const Stream& stream, const GraphView& graph, const int* seeds, int seed_count, int* cliques) {
  parallel_for(stream, seed_count, 16, [&](int i) { grow_clique(graph, seeds[i], cliques + i * kGreedySize); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(connect_lines);
void connect(const Stream& stream, const GraphView& graph, const ConsistencyPlan& plan) {
  HWY_DYNAMIC_DISPATCH(connect_lines)(stream, graph, plan);
}

HWY_EXPORT(count_all_degrees);
void count_degrees(const Stream& stream, const GraphView& graph, int* degrees) {
  HWY_DYNAMIC_DISPATCH(count_all_degrees)(stream, graph, degrees);
}

HWY_EXPORT(grow_all_cliques);
void grow_cliques(const Stream& stream, const GraphView& graph, const int* seeds, int seed_count, int* cliques,
                  int* largest) {
  HWY_DYNAMIC_DISPATCH(grow_all_cliques)(stream, graph, seeds, seed_count, cliques);
  for (const int* clique = cliques; clique < cliques + seed_count * kGreedySize; clique += kGreedySize)
    *largest = std::max(*largest, static_cast<int>(std::find(clique, clique + kGreedySize, kNoVertex) - clique));
}

void find_hubs(const Stream& /*stream*/, const int* degrees, int vertices, int runs, int* hubs) {
  for (int run = 0; run < runs; ++run) {
    const int* hub =
        std::max_element(degrees + run_start(run, runs, vertices), degrees + run_start(run + 1, runs, vertices));
    hubs[run] = static_cast<int>(hub - degrees);
  }
}

/// Reads each row at most once, where rounds of recounting would read the whole matrix many times.
void peel(const Stream& stream, const GraphView& graph, int* degrees, Pruning* pruning) {
  std::vector<int> dying;
  const auto kill_if_short = [&](int vertex) {
    if (degrees[vertex] >= pruning->min_degree || !has_bit(graph.alive, vertex)) return;
    graph.alive[vertex / 32] &= ~(1U << (vertex % 32));
    dying.push_back(vertex);
    ++pruning->killed;
  };
  for (int vertex = 0; vertex < graph.vertices; ++vertex) kill_if_short(vertex);
  if (2 * static_cast<int>(dying.size()) > graph.vertices) {  // Then the survivors have fewer rows to read.
    count_degrees(stream, graph, degrees);
    dying.clear();
    for (int vertex = 0; vertex < graph.vertices; ++vertex) kill_if_short(vertex);
  }
  while (!dying.empty()) {
    const int dead = dying.back();
    dying.pop_back();
    for_each_common_bit(graph.row(dead), graph.alive, graph.row_words, [&](int vertex) {
      --degrees[vertex];
      kill_if_short(vertex);
    });
  }
}

}  // namespace cairn::kernels::cpu
#endif
