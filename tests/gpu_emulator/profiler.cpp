#include "tests/gpu_emulator/profiler.hpp"

#include <algorithm>
#include <utility>

namespace cairn::emulator {
namespace {

constexpr int kSector = 32;
constexpr int kBanks = 32;

/// The distinct units of `unit` bytes that the lanes' addresses start in.
std::vector<std::uint64_t> distinct(const Row& addresses, Mask lanes, int unit) {
  std::vector<std::uint64_t> units;
  for_each_lane(lanes, [&](int lane) { units.push_back(addresses[lane] / unit); });
  std::sort(units.begin(), units.end());
  units.erase(std::unique(units.begin(), units.end()), units.end());
  return units;
}

int round_up(int value, int unit) { return (value + unit - 1) / unit * unit; }

}  // namespace

void Profiler::global_access(const Row& addresses, Mask lanes, int bytes, bool writes, Sectors& block_sectors) {
  const std::vector<std::uint64_t> sectors = distinct(addresses, lanes, kSector);
  const int needed = round_up(static_cast<int>(distinct(addresses, lanes, bytes).size()) * bytes, kSector) / kSector;
  ++traffic_.global_accesses;
  traffic_.coalesced_accesses += static_cast<int>(static_cast<int>(sectors.size()) <= needed);
  for (const std::uint64_t sector : sectors) {
    const std::uint64_t key = 2 * sector + (writes ? 1 : 0);
    if (!block_sectors.insert(key).second) continue;
    traffic_.moved_bytes += kSector;
    if (launch_sectors_.insert(key).second) traffic_.footprint_bytes += kSector;
  }
}

void Profiler::shared_access(const Row& addresses, Mask lanes, int bytes) {
  ++traffic_.shared_accesses;
  // A pass serves 128 bytes, so wide accesses are split into half or quarter warps, which cannot conflict.
  const int unit = std::max(bytes, 4);
  const int group = 4 * kLanes / unit;
  for (int first = 0; first < kLanes; first += group) {
    std::array<int, kBanks> depth{};
    const auto members = static_cast<Mask>(((std::uint64_t{1} << group) - 1) << first);
    for (const std::uint64_t word : distinct(addresses, lanes & members, unit)) ++depth[word % group];
    traffic_.bank_conflicts += std::max(*std::max_element(depth.begin(), depth.end()) - 1, 0);
  }
}

void Profiler::end_warp(std::int64_t instructions) {
  traffic_.warp_instructions += instructions;
  traffic_.longest_warp = std::max(traffic_.longest_warp, instructions);
  if (instructions > longest_warp_) traffic_.longest_warps += instructions - std::exchange(longest_warp_, instructions);
}

int blocks_per_multiprocessor(int threads, int registers, std::size_t shared_bytes) {
  constexpr int kMaxBlocks = 16;
  constexpr int kPartitions = 4;
  constexpr int kRegistersPerPartition = 16384;
  constexpr int kSharedBytes = 164 * 1024;
  constexpr int kReservedShared = 1024;
  const int warps = round_up(threads, kLanes) / kLanes;
  const int warps_by_registers =
      kPartitions * (kRegistersPerPartition / round_up(std::max(registers, 1) * kLanes, 256));
  return std::min({kMaxBlocks, kThreadsPerMultiprocessor / kLanes / warps, warps_by_registers / warps,
                   kSharedBytes / round_up(static_cast<int>(shared_bytes) + kReservedShared, 128)});
}

}  // namespace cairn::emulator
