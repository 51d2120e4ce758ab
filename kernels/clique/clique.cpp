#include "kernels/clique/clique.hpp"

#include <algorithm>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {
namespace {

void set_bit(std::uint32_t* row, int vertex) { row[vertex / 32] |= 1U << (vertex % 32); }

}  // namespace

BitGraph::BitGraph(Stream& stream, int vertices)
    : stream_(stream),
      vertices_(vertices),
      row_words_(ceil_div(vertices, kLineVertices) * kLineVertices / 32),
      bits_(stream.device(), static_cast<std::size_t>(vertices) * row_words_),
      degrees_(stream.device(), vertices) {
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
  stream.synchronize();
}

int BitGraph::vertices_within(std::size_t bytes) {
  return static_cast<int>(std::sqrt(8.0 * static_cast<double>(bytes))) / kLineVertices * kLineVertices;
}

std::vector<int> BitGraph::degrees() {
  CAIRN_DISPATCH(count_degrees, stream_, view(), degrees_.data());
  return degrees_.download(stream_);
}

void BitGraph::prune(int min_degree) {
  Buffer<int> killed(stream_.device(), 1);
  do {
    killed.zero(stream_);
    CAIRN_DISPATCH(count_degrees, stream_, view(), degrees_.data());
    CAIRN_DISPATCH(peel, stream_, view(), degrees_.data(), min_degree, killed.data());
  } while (stream_.device() == Device::cuda && killed.download(stream_).front() > 0);  // The CPU peels to the end.
}

std::vector<std::vector<int>> BitGraph::greedy_cliques(const std::vector<int>& seeds) {
  if (std::any_of(seeds.begin(), seeds.end(), [&](int seed) { return seed < 0 || seed >= vertices_; })) {
    throw std::invalid_argument("a seed is not a vertex");
  }
  const Buffer<int> device_seeds(stream_, seeds);
  const Buffer<int> device_cliques(stream_.device(), seeds.size() * kGreedySize);
  CAIRN_DISPATCH(grow_cliques, stream_, view(), device_seeds.data(), static_cast<int>(seeds.size()),
                 device_cliques.data());
  const std::vector<int> padded = device_cliques.download(stream_);
  std::vector<std::vector<int>> cliques;
  cliques.reserve(seeds.size());
  for (auto first = padded.begin(); first != padded.end(); first += kGreedySize) {
    cliques.emplace_back(first, std::find(first, first + kGreedySize, kNoVertex));
  }
  return cliques;
}

GraphView BitGraph::on_host() {
  if (stream_.device() == Device::cpu) return view();
  if (host_bits_.empty()) host_bits_ = bits_.download(stream_);
  host_alive_ = alive_.download(stream_);
  return {host_bits_.data(), host_alive_.data(), vertices_, row_words_};
}

}  // namespace cairn::kernels
