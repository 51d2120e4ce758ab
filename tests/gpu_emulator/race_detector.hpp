#pragma once

#include <optional>

#include "tests/gpu_emulator/ptx.hpp"

namespace cairn::emulator {

/// Finds two threads that touch a byte of shared memory, one of them writing, with no barrier between: a block's, or
/// for lanes of one warp a __syncwarp that both took part in. It does not need the race to go wrong to see it.
class RaceDetector {
 public:
  struct Access {
    int thread;
    int pc;
    bool synchronizes;  ///< Two atomic or volatile accesses do not race.
  };

  RaceDetector(std::size_t bytes, int warps) : history_(bytes), warp_syncs_(warps) {}

  void block_barrier() { block_sync_ = ++clock_; }
  void warp_barrier(int warp, Mask lanes);

  /// Each records an access, and returns the pc of one that it races with.
  std::optional<int> read(std::size_t offset, const Access& access);
  /// Threads may write the same value together.
  std::optional<int> write(std::size_t offset, const Access& access, bool changes_value);

 private:
  struct Accesses {
    std::uint64_t time = 0;
    Mask lanes = 0;
    int warp = 0;  ///< kSeveralWarps once a second one joins.
    int pc = 0;
    bool synchronizes = false;
  };
  struct History {
    Accesses reads, writes;
  };
  struct WarpSyncs {
    std::uint64_t whole = 0;
    std::array<std::array<std::uint64_t, kLanes>, kLanes> pairs{};
  };
  static constexpr int kSeveralWarps = -1;

  bool ordered(const Accesses& earlier, const Access& access) const;
  void record(Accesses& accesses, const Access& access) const;

  std::vector<History> history_;
  std::vector<WarpSyncs> warp_syncs_;
  std::uint64_t clock_ = 1, block_sync_ = 1;  ///< The clock ticks at each barrier.
};

}  // namespace cairn::emulator
