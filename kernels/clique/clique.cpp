#include "kernels/clique/clique.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {
namespace {

void set_bit(std::uint32_t* row, int vertex) { row[vertex / 32] |= 1U << (vertex % 32); }

int row_words_for(int vertices) { return ceil_div(vertices, kLineVertices) * kLineVertices / 32; }

std::vector<std::vector<int>> unpadded(const std::vector<int>& padded) {
  std::vector<std::vector<int>> cliques;
  cliques.reserve(padded.size() / kGreedySize);
  for (auto first = padded.begin(); first != padded.end(); first += kGreedySize)
    cliques.emplace_back(first, std::find(first, first + kGreedySize, kNoVertex));
  return cliques;
}

}  // namespace

BitGraph::BitGraph(Stream& stream, int vertices)
    : stream_(stream),
      vertices_(vertices),
      row_words_(row_words_for(vertices)),
      bits_(stream, static_cast<std::size_t>(vertices) * row_words_),
      degrees_(stream, vertices) {
  std::vector<std::uint32_t> all(row_words_);
  for (int vertex = 0; vertex < vertices; ++vertex) set_bit(all.data(), vertex);
  alive_ = {stream, all};
}

BitGraph::BitGraph(Stream& stream, int vertices, const std::vector<std::pair<int, int>>& edges)
    : BitGraph(stream, vertices) {
  std::vector<std::uint32_t> bits(bits_.size());
  const GraphView host{bits.data(), nullptr, vertices, row_words_};
  for (const auto& [a, b] : edges) {
    if (a == b || std::min(a, b) < 0 || std::max(a, b) >= vertices)
      throw std::invalid_argument("an edge is not between two vertices");
    set_bit(host.row(a), b);
    set_bit(host.row(b), a);
  }
  bits_.upload(stream, bits);
}

BitGraph::BitGraph(Stream& stream, const std::vector<Centroid>& sources, const std::vector<Centroid>& targets,
                   const std::vector<Association>& associations, float tolerance)
    : BitGraph(stream, static_cast<int>(associations.size())) {
  for (const auto [source, target] : associations) {
    if (static_cast<std::size_t>(source) >= sources.size() || static_cast<std::size_t>(target) >= targets.size()) {
      throw std::invalid_argument("an association is not between two objects");
    }
  }
  const Buffer<Centroid> device_sources(stream, sources);
  const Buffer<Centroid> device_targets(stream, targets);
  const Buffer<Association> device_associations(stream, associations);
  const ConsistencyPlan plan{device_sources.data(),
                             device_targets.data(),
                             device_associations.data(),
                             static_cast<int>(sources.size()),
                             static_cast<int>(targets.size()),
                             tolerance};
  CAIRN_DISPATCH(connect, stream, view(), plan);
}

int BitGraph::vertices_within(std::size_t bytes) {
  return static_cast<int>(std::sqrt(8.0 * static_cast<double>(bytes))) / kLineVertices * kLineVertices;
}

std::vector<int> BitGraph::degrees() {
  CAIRN_DISPATCH(count_degrees, stream_, view(), degrees_.data());
  return degrees_.download(stream_);
}

void BitGraph::peel_awhile(Pruning* pruning) {
  constexpr int kRounds = 8;
  for (int round = 0; round < (stream_.device() == Device::cpu ? 1 : kRounds); ++round) {
    CAIRN_DISPATCH(count_degrees, stream_, view(), degrees_.data());
    if (round == kRounds - 1) stream_.zero(&pruning->killed, sizeof pruning->killed);
    CAIRN_DISPATCH(peel, stream_, view(), degrees_.data(), pruning);
  }
}

void BitGraph::prune(int min_degree) {
  const Buffer<Pruning> pruning(stream_, {Pruning{min_degree, 0}});
  do {
    peel_awhile(pruning.data());
  } while (stream_.device() == Device::cuda && pruning.download(stream_).front().killed > 0);
}

void BitGraph::check_seeds(const std::vector<int>& seeds) const {
  if (std::any_of(seeds.begin(), seeds.end(), [&](int seed) { return seed < 0 || seed >= vertices_; }))
    throw std::invalid_argument("a seed is not a vertex");
}

void BitGraph::grow(const Buffer<int>& seeds, Pruning* pruning, std::vector<int>& padded) {
  padded.resize(seeds.size() * kGreedySize);
  const Buffer<int> cliques(stream_, padded.size());
  CAIRN_DISPATCH(grow_cliques, stream_, view(), seeds.data(), static_cast<int>(seeds.size()), cliques.data(),
                 &pruning->min_degree);
  cliques.fetch(stream_, padded);
}

std::vector<std::vector<int>> BitGraph::greedy_cliques(const std::vector<int>& seeds) {
  check_seeds(seeds);
  std::vector<int> padded;
  grow({stream_, seeds}, Buffer<Pruning>(stream_, {Pruning{}}).data(), padded);
  stream_.synchronize();
  return unpadded(padded);
}

Core BitGraph::core(const std::vector<int>& seeds) {
  check_seeds(seeds);
  const int runs = std::min(kHubs, vertices_);
  Buffer<int> all_seeds(stream_, seeds.size() + runs);
  all_seeds.upload(stream_, seeds);
  const Buffer<Pruning> pruning(stream_, {Pruning{}});
  CAIRN_DISPATCH(count_degrees, stream_, view(), degrees_.data());
  CAIRN_DISPATCH(find_hubs, stream_, degrees_.data(), vertices_, runs, all_seeds.data() + seeds.size());
  std::vector<int> padded;
  grow(all_seeds, pruning.data(), padded);
  peel_awhile(pruning.data());
  Core result = on_host();
  result.greedy = unpadded(padded);
  return result;
}

Core BitGraph::on_host() {
  Core core{{}, view(), {}, {}};
  if (stream_.device() == Device::cpu) {
    core.vertices.resize(vertices_);
    std::iota(core.vertices.begin(), core.vertices.end(), 0);
  } else if constexpr (kHasCuda) {
    const std::vector<std::uint32_t> alive = alive_.download(stream_);
    for_each_common_bit(alive.data(), alive.data(), row_words_, [&](int vertex) { core.vertices.push_back(vertex); });
    const auto count = static_cast<int>(core.vertices.size());
    const int words = row_words_for(count);
    const Buffer<std::uint32_t> gathered(stream_, static_cast<std::size_t>(count) * words);
    gpu::gather_core(stream_, view(), Buffer<int>(stream_, core.vertices).data(),
                     {gathered.data(), nullptr, count, words});
    core.storage = {Device::cpu, gathered.size() + words};
    core.graph = {core.storage.data(), core.storage.data() + gathered.size(), count, words};
    std::fill_n(core.graph.alive, words, 0);
    for (int vertex = 0; vertex < count; ++vertex) set_bit(core.graph.alive, vertex);
    stream_.download(core.graph.bits, gathered.data(), gathered.size() * sizeof(std::uint32_t));
  }
  return core;
}

}  // namespace cairn::kernels
