// A model of the least time that an Orin could take, from the emulator's counts. No GPU has been timed.
#pragma once

#include <algorithm>

#include "tests/gpu_emulator/emulator.hpp"

namespace cairn::bench {

struct Board {
  int multiprocessors;
  double hertz, bytes_per_second;
};
// Published figures for the fastest power modes.
inline constexpr Board kOrinNano{8, 1.02e9, 102e9};
inline constexpr Board kAgxOrin{16, 1.3e9, 204.8e9};

/// Of all of a kernel's launches. Memory, instruction issue and the longest warp overlap at best.
inline double kernel_microseconds(const emulator::Traffic& traffic, const Board& board) {
  constexpr double kIssuePerCycle = 4;
  constexpr double kCyclesPerDependentInstruction = 4;
  const auto busy =
      static_cast<double>(std::min<std::int64_t>(traffic.blocks / traffic.launches, board.multiprocessors));
  const double memory = static_cast<double>(traffic.footprint_bytes) / board.bytes_per_second;
  const double issue = static_cast<double>(traffic.warp_instructions) / (kIssuePerCycle * busy * board.hertz);
  const double latency = static_cast<double>(traffic.longest_warps) * kCyclesPerDependentInstruction / board.hertz;
  return 1e6 * std::max({memory, issue, latency});
}

/// Assumed: 10 us for a submission, 40 for a wait, 2 for each node of a graph and 1 for setting one.
inline double overhead_microseconds(const emulator::Counts& counts) {
  return static_cast<double>(10 * counts.submissions + 40 * counts.syncs + 2 * counts.graph_nodes +
                             counts.node_updates);
}

}  // namespace cairn::bench
