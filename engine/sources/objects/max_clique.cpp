#include "engine/sources/objects/max_clique.hpp"

#include <algorithm>
#include <chrono>
#include <deque>
#include <numeric>

#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {
namespace {

using kernels::for_each_common_bit;
using kernels::GraphView;
using kernels::has_bit;
using Clock = std::chrono::steady_clock;

/// The alive vertices, in the order of removing one of least degree again and again. A clique's first vertex then has
/// the rest among its few later neighbours.
struct Degeneracy {
  Degeneracy(const GraphView& graph, std::vector<int> degrees) : core(std::move(degrees)), place(graph.vertices) {
    for_each_common_bit(graph.alive, graph.alive, graph.row_words, [&](int vertex) { order.push_back(vertex); });
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return core[a] < core[b]; });
    std::vector<int> first_with(graph.vertices + 1);
    for (int i = 0; i < static_cast<int>(order.size()); ++i) place[order[i]] = i;
    for (int degree = graph.vertices, first = static_cast<int>(order.size()); degree >= 0; --degree) {
      while (first > 0 && core[order[first - 1]] >= degree) --first;
      first_with[degree] = first;
    }
    for (const int& removed : order) {
      for_each_common_bit(graph.row(removed), graph.alive, graph.row_words, [&](int vertex) {
        if (core[vertex] <= core[removed]) return;
        // It moves to the front of its degree's run, which then starts one later.
        const int front = order[first_with[core[vertex]--]++];
        std::swap(order[place[front]], order[place[vertex]]);
        std::swap(place[front], place[vertex]);
      });
    }
  }

  std::vector<int> core;  ///< No clique of the vertex has more than this many others.
  std::vector<int> place, order;
};

/// The search among one vertex's later neighbours, on a small matrix of their own.
class Branch {
 public:
  Branch(const GraphView& graph, std::vector<int> neighbours, int size_to_beat, std::int64_t work,
         Clock::time_point deadline)
      : vertices_(std::move(neighbours)),
        words_(kernels::ceil_div(static_cast<int>(vertices_.size()), 64)),
        rows_(vertices_.size() * words_),
        to_beat_(size_to_beat),
        work_left_(work - static_cast<std::int64_t>(vertices_.size() * vertices_.size() / 2)),
        deadline_(deadline) {
    Level& top = level(0);
    for (std::size_t a = 0; a < vertices_.size(); ++a) {
      top.candidates[a / 64] |= bit(a);
      const std::uint32_t* row = graph.row(vertices_[a]);
      for (std::size_t b = 0; b < a; ++b) {
        if (!has_bit(row, vertices_[b])) continue;
        rows_[a * words_ + b / 64] |= bit(b);
        rows_[b * words_ + a / 64] |= bit(a);
      }
    }
    expand();
  }

  const std::vector<int>& best() const { return best_; }
  bool finished() const { return !stopped_; }
  std::int64_t work_left() const { return work_left_; }

 private:
  using Bits = std::vector<std::uint64_t>;
  struct Level {
    Bits candidates;
    std::vector<std::pair<int, int>> coloured;  ///< Vertices with their colours, in rising colour.
  };

  static std::uint64_t bit(std::size_t vertex) { return std::uint64_t{1} << (vertex % 64); }

  Level& level(std::size_t depth) {
    return depth < levels_.size() ? levels_[depth] : levels_.emplace_back(Level{Bits(words_), {}});
  }

  /// A clique has at most one vertex of each colour, so only vertices of a high enough colour need a branch.
  void colour(Level& level) {
    level.coloured.clear();
    uncoloured_ = level.candidates;
    const int needless = to_beat_ - static_cast<int>(chosen_.size());
    for (int colour = 1, first = 0;; ++colour) {
      while (first < words_ && uncoloured_[first] == 0) ++first;
      if (first == words_) return;
      free_ = uncoloured_;
      for (int word = first; word < words_; ++word) {
        while (free_[word] != 0) {
          const int vertex = 64 * word + __builtin_ctzll(free_[word]);
          free_[word] &= ~bit(vertex);
          uncoloured_[word] &= ~bit(vertex);
          for (int w = word; w < words_; ++w) free_[w] &= ~rows_[vertex * words_ + w];
          work_left_ -= words_;
          if (colour > needless) level.coloured.emplace_back(vertex, colour);
        }
      }
    }
  }

  void expand() {
    constexpr int kNodesBetweenClocks = 256;
    stopped_ |= work_left_ < 0 || (++nodes_ % kNodesBetweenClocks == 0 && Clock::now() > deadline_);
    const auto size = static_cast<int>(chosen_.size());
    if (size > to_beat_) {
      to_beat_ = size;
      best_ = chosen_;
    }
    Level& here = level(size);
    Level& below = level(size + 1);
    colour(here);
    for (auto next = here.coloured.rbegin();
         next != here.coloured.rend() && size + next->second > to_beat_ && !stopped_; ++next) {
      const int vertex = next->first;
      for (int w = 0; w < words_; ++w) below.candidates[w] = here.candidates[w] & rows_[vertex * words_ + w];
      chosen_.push_back(vertices_[vertex]);
      expand();
      chosen_.pop_back();
      here.candidates[vertex / 64] &= ~bit(vertex);
    }
  }

  std::vector<int> vertices_;
  int words_;
  Bits rows_, uncoloured_, free_;
  std::deque<Level> levels_;
  std::vector<int> chosen_, best_;
  int to_beat_;
  std::int64_t work_left_, nodes_ = 0;
  Clock::time_point deadline_;
  bool stopped_ = false;
};

void keep_larger(std::vector<int>& best, std::vector<int> other) {
  if (other.size() > best.size()) best = std::move(other);
}

/// Extends a clique with each of `vertices` in turn that fits.
template <class Iterator>
std::vector<int> extended(const GraphView& graph, std::vector<int> clique, Iterator first, Iterator last) {
  for (; first != last; ++first) {
    const std::uint32_t* row = graph.row(*first);
    if (std::all_of(clique.begin(), clique.end(), [&](int member) { return has_bit(row, member); }))
      clique.push_back(*first);
  }
  return clique;
}

/// The kernel looks at only so many neighbours, which falls short where most associations are right.
std::vector<int> extended_greedy(const kernels::Core& core, const std::vector<int>& greedy,
                                 const std::vector<int>& degrees) {
  std::vector<int> by_degree;
  for_each_common_bit(core.graph.alive, core.graph.alive, core.graph.row_words,
                      [&](int vertex) { by_degree.push_back(vertex); });
  std::stable_sort(by_degree.begin(), by_degree.end(), [&](int a, int b) { return degrees[a] > degrees[b]; });
  std::vector<int> kept;
  for (const int vertex : by_degree) {
    if (std::find(greedy.begin(), greedy.end(), core.vertices[vertex]) != greedy.end()) kept.push_back(vertex);
  }
  std::vector<int> best = extended(core.graph, kept, by_degree.begin(), by_degree.end());
  keep_larger(best, extended(core.graph, {}, by_degree.begin(), by_degree.end()));
  return best;
}

/// Returns the degrees of the vertices that are left.
std::vector<int> prune(const kernels::Stream& stream, const GraphView& graph, std::size_t min_degree) {
  std::vector<int> degrees(graph.vertices);
  kernels::cpu::count_degrees(stream, graph, degrees.data());
  kernels::Pruning pruning{static_cast<int>(min_degree), 0};
  kernels::cpu::peel(stream, graph, degrees.data(), &pruning);
  return degrees;
}

}  // namespace

Clique max_clique(const kernels::Stream& stream, const kernels::Core& core, const CliqueLimits& limits) {
  const auto deadline = Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                           std::chrono::duration<double>(std::min(limits.seconds, 1e8)));
  const GraphView& host = core.graph;
  Clique result{{}, true};
  const auto keep_if_larger = [&](std::vector<int> in_core) {
    for (int& vertex : in_core) vertex = core.vertices[vertex];
    keep_larger(result.vertices, std::move(in_core));
  };
  for (const std::vector<int>& clique : core.greedy) keep_larger(result.vertices, clique);
  const std::size_t greedy_size = result.vertices.size();
  std::vector<int> degrees = prune(stream, host, greedy_size);
  keep_if_larger(extended_greedy(core, result.vertices, degrees));
  if (result.vertices.size() > greedy_size) degrees = prune(stream, host, result.vertices.size());
  const Degeneracy degeneracy(host, std::move(degrees));
  const std::vector<int>& order = degeneracy.order;
  keep_if_larger(extended(host, {}, order.rbegin(), order.rend()));

  // Branches share the bound only between batches, which makes the result the same at any thread count.
  const int batch = std::clamp(static_cast<int>(order.size()) / 32, 8, 256);
  std::int64_t work_left = limits.work;
  for (int end = static_cast<int>(order.size()); end > 0 && result.proved; end -= batch) {
    const auto size = static_cast<int>(result.vertices.size());
    if (degeneracy.core[order[end - 1]] < size) break;
    std::vector<Clique> found(std::min(batch, end), {{}, true});
    std::vector<std::int64_t> spent(found.size());
    kernels::cpu::parallel_for(stream, static_cast<int>(found.size()), 1, [&](int i) {
      const int root = order[end - 1 - i];
      std::vector<int> later;
      for_each_common_bit(host.row(root), host.alive, host.row_words, [&](int vertex) {
        if (degeneracy.place[vertex] > degeneracy.place[root]) later.push_back(vertex);
      });
      if (static_cast<int>(later.size()) < size) return;
      found[i].proved = Clock::now() <= deadline;
      if (!found[i].proved) return;
      std::sort(later.begin(), later.end(), [&](int a, int b) { return degeneracy.place[a] > degeneracy.place[b]; });
      const std::int64_t share = work_left / 8;  // So that a batch overshoots the limit only so far.
      const Branch branch(host, std::move(later), size - 1, share, deadline);
      found[i] = {branch.best(), branch.finished()};
      if (!branch.best().empty()) found[i].vertices.push_back(root);
      spent[i] = share - branch.work_left();
    });
    for (Clique& clique : found) {
      keep_if_larger(std::move(clique.vertices));
      result.proved &= clique.proved;
    }
    work_left -= std::accumulate(spent.begin(), spent.end(), std::int64_t{0});
  }
  std::sort(result.vertices.begin(), result.vertices.end());
  return result;
}

}  // namespace cairn
