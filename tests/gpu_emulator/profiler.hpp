#pragma once

#include <unordered_set>

#include "tests/gpu_emulator/emulator.hpp"
#include "tests/gpu_emulator/ptx.hpp"

namespace cairn::emulator {

/// Counts one launch's traffic.
class Profiler {
 public:
  using Sectors = std::unordered_set<std::uint64_t>;

  explicit Profiler(Traffic& traffic) : traffic_(traffic) { ++traffic_.launches; }

  /// `block_sectors` is what the block has touched so far.
  void global_access(const Row& addresses, Mask lanes, int bytes, bool writes, Sectors& block_sectors);
  void shared_access(const Row& addresses, Mask lanes, int bytes);
  void end_block() { ++traffic_.blocks; }
  void end_warp(std::int64_t instructions);

 private:
  Traffic& traffic_;
  Sectors launch_sectors_;
  std::int64_t longest_warp_ = 0;
};

/// How many blocks fit on one of sm_87's multiprocessors.
int blocks_per_multiprocessor(int threads, int registers, std::size_t shared_bytes);
inline constexpr int kThreadsPerMultiprocessor = 1536;

}  // namespace cairn::emulator
