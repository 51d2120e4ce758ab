// What tests and benchmarks can ask of the stand-in CUDA runtime. Kernels and the product never include this.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace cairn::emulator {

/// Seeds the order of blocks and warps. It starts as CAIRN_EMULATOR_SEED, or 1.
void set_seed(std::uint64_t seed);
/// The warp instructions after which a block counts as hung.
void set_instruction_limit(std::int64_t limit);
inline constexpr std::int64_t kDefaultInstructionLimit = 100'000'000;

/// The report of the fault that every call now fails with, or "". Taking it makes the device usable again.
std::string take_fault();
/// What is allocated now, a line each with the place that allocated it. At exit, any of it fails the program.
std::string leaks();

/// What the host has asked of the GPU.
struct Counts {
  std::int64_t submissions = 0;  ///< Launches, copies and fills that were queued singly, and whole graphs.
  std::int64_t launches = 0;     ///< Of kernels, in graphs too.
  std::int64_t graphs_built = 0, graph_nodes = 0, node_updates = 0;
  std::int64_t syncs = 0;
  std::int64_t allocations = 0, frees = 0;
  std::int64_t bytes_up = 0, bytes_down = 0, pageable_copies = 0;

  Counts operator-(const Counts& o) const {
    return {submissions - o.submissions,
            launches - o.launches,
            graphs_built - o.graphs_built,
            graph_nodes - o.graph_nodes,
            node_updates - o.node_updates,
            syncs - o.syncs,
            allocations - o.allocations,
            frees - o.frees,
            bytes_up - o.bytes_up,
            bytes_down - o.bytes_down,
            pageable_copies - o.pageable_copies};
  }
};
/// Since the program began.
Counts counts();

/// Totals over a kernel's launches while profiling was on. Sectors are 32 bytes.
struct Traffic {
  std::int64_t launches = 0;
  std::int64_t blocks = 0;
  std::int64_t warp_instructions = 0;
  std::int64_t longest_warp = 0;   ///< The most instructions that one warp ran.
  std::int64_t longest_warps = 0;  ///< The same for each launch, summed: what no number of multiprocessors shortens.
  std::int64_t global_accesses = 0;
  std::int64_t coalesced_accesses = 0;  ///< Those that touch no more sectors than their bytes need.
  /// Sectors read and sectors written, each counted once a block: as if blocks shared no cache.
  std::int64_t moved_bytes = 0;
  /// The same counted once a launch: as if the cache were perfect.
  std::int64_t footprint_bytes = 0;
  std::int64_t shared_accesses = 0;
  std::int64_t bank_conflicts = 0;  ///< Extra passes.
};

struct KernelReport {
  std::string name;
  bool launched = false;
  // From the machine code that ptxas made for sm_87; -1 if the build has none.
  int registers = -1;
  int stack_bytes = -1;  ///< Spills are part of it.
  double occupancy = 0;  ///< At the block size of the latest launch.
  Traffic traffic;
};

/// Every kernel in the program.
std::vector<KernelReport> kernels();
/// Turning it on clears the totals.
void set_profiling(bool on);

/// As CAIRN_EMULATOR_FAIL_AFTER does, but counted from now. Nothing plugs it in again.
void unplug_after(std::int64_t launches);

}  // namespace cairn::emulator
