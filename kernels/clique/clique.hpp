#pragma once

#include <utility>
#include <vector>

#include "kernels/clique/clique_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Greedy cliques, and on the host the part of their graph in which a larger one could be.
struct Core {
  std::vector<std::vector<int>> greedy;  ///< From each seed, and then from hubs.
  GraphView graph;                       ///< Only its alive vertices count, and some of them may still be short.
  std::vector<int> vertices;             ///< The number in the whole graph of each of its own, in rising order.
  Buffer<std::uint32_t> storage;         ///< On the CPU it is empty, and the whole graph must outlive the core.
};

/// An undirected graph as a bit matrix on the device.
class BitGraph {
 public:
  BitGraph(Stream& stream, int vertices, const std::vector<std::pair<int, int>>& edges);

  /// The consistency graph, with a vertex for each association. Its cliques are one-to-one matchings that keep all
  /// distances to within `tolerance`.
  BitGraph(Stream& stream, const std::vector<Centroid>& sources, const std::vector<Centroid>& targets,
           const std::vector<Association>& associations, float tolerance);

  /// The most vertices whose matrix fits in this many bytes.
  static int vertices_within(std::size_t bytes);

  /// Among the vertices that pruning has left; 0 for the others.
  std::vector<int> degrees();
  /// Reduces the graph to its core in which every vertex has at least `min_degree` neighbours.
  void prune(int min_degree);
  /// From each seed, repeatedly adds the candidate with the most neighbours among the remaining candidates.
  std::vector<std::vector<int>> greedy_cliques(const std::vector<int>& seeds);

  /// Grows greedy cliques, and prunes the graph to what could beat them. A GPU is waited for twice.
  Core core(const std::vector<int>& seeds);
  /// The alive part, with no greedy cliques.
  Core on_host();

  int vertices() const { return vertices_; }

 private:
  BitGraph(Stream& stream, int vertices);
  GraphView view() const { return {bits_.data(), alive_.data(), vertices_, row_words_}; }
  void check_seeds(const std::vector<int>& seeds) const;
  /// Queues the growth, and the copy of the cliques into `padded`.
  void grow(const Buffer<int>& seeds, Pruning* pruning, std::vector<int>& padded);
  /// The CPU peels to the end, and a GPU for some rounds.
  void peel_awhile(Pruning* pruning);

  Stream& stream_;
  int vertices_, row_words_;
  Buffer<std::uint32_t> bits_, alive_;
  Buffer<int> degrees_;
};

/// Calls `visit(vertex)` for each bit that is set in both rows, in order.
template <class Visit>
void for_each_common_bit(const std::uint32_t* row, const std::uint32_t* mask, int row_words, const Visit& visit) {
  for (int word = 0; word < row_words; word += 2) {
    std::uint64_t bits =
        (row[word] | std::uint64_t{row[word + 1]} << 32U) & (mask[word] | std::uint64_t{mask[word + 1]} << 32U);
    for (; bits != 0; bits &= bits - 1) visit(32 * word + __builtin_ctzll(bits));
  }
}

}  // namespace cairn::kernels
