// Times the consistency graph and the clique search beside Cliquer, and prints a JSON object.
// Each of the map's objects has a noisy twin. Right associations join an object to its twin, and wrong ones to any
// other.
#include <fmt/core.h>

#include <random>
#include <set>

#include "bench/program.hpp"
#include "engine/sources/objects/max_clique.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/object_file.hpp"
#include "kernels/runtime/error.hpp"

extern "C" {
#include "bench/cliquer_peer.h"
}

namespace cairn::bench {
namespace {

constexpr double kPeerSeconds = 10;
constexpr double kNoise = 0.1;
constexpr float kTolerance = 0.8F;

void compare(const ObjectMap& map, std::size_t count, double outlier_share) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, kNoise);
  std::vector<kernels::Centroid> sources;
  std::vector<kernels::Centroid> targets;
  for (const Object& object : map.objects) {
    const double x = object.x - map.objects[0].x;
    const double y = object.y - map.objects[0].y;
    sources.push_back({static_cast<float>(x), static_cast<float>(y), 0});
    targets.push_back({static_cast<float>(noise(random) - y), static_cast<float>(noise(random) + x), 0});
  }
  const auto right = static_cast<int>(std::lround((1 - outlier_share) * static_cast<double>(count)));
  if (right > static_cast<int>(sources.size())) throw InputError("the map has too few objects for so many inliers");
  std::set<std::pair<int, int>> pairs;
  for (int i = 0; i < right; ++i) pairs.emplace(i, i);
  while (pairs.size() < count) {
    const auto source = static_cast<int>(random() % sources.size());
    const auto target = static_cast<int>(random() % sources.size());
    if (source != target) pairs.emplace(source, target);
  }
  std::vector<kernels::Association> associations;
  associations.reserve(count);
  for (const auto& [source, target] : pairs) associations.push_back({source, target});

  kernels::Stream stream(Device::cpu, 1);
  const Stopwatch building;
  kernels::BitGraph graph(stream, sources, targets, associations, kTolerance);
  const double build_seconds = building.seconds();
  const kernels::GraphView host = graph.on_host().graph;
  double peer_seconds = kPeerSeconds;
  const int peer_size = run_cliquer(host.bits, host.vertices, host.row_words, &peer_seconds);
  const Stopwatch searching;
  const Clique clique = max_clique(stream, graph.core({}));
  fmt::print(R"({{"build_s":{},"size":{},"seconds":{},"peer_size":{},"peer_seconds":{}}})", build_seconds,
             clique.vertices.size(), searching.seconds(), peer_size, peer_seconds);
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 3, "MAP.csv ASSOCIATIONS OUTLIER_SHARE", [&] {
    cairn::bench::compare(cairn::read_objects(argv[1]), std::stoul(argv[2]), std::stod(argv[3]));
  });
}
