// Counts what each CUDA kernel does on the emulator, and from that models the least time that an Orin could take.
#include <fmt/core.h>

#include <algorithm>
#include <climits>

#include "bench/workload.hpp"
#include "tests/gpu_emulator/emulator.hpp"

namespace cairn::bench {
namespace {

struct Board {
  int multiprocessors;
  double hertz, bytes_per_second;
};
// Published figures for the fastest power modes.
constexpr Board kOrinNano{8, 1.02e9, 102e9};
constexpr Board kAgxOrin{16, 1.3e9, 204.8e9};
constexpr int kIssuePerCycle = 4;

/// Emulating the paper's 500 x 500 cells would take many minutes, so counts on fewer tiles are scaled up by area.
constexpr int kSide = 128;
constexpr double kScale = 512.0 * 512.0 / (kSide * kSide);
constexpr int kSamples = 1000;

/// Memory and instruction issue overlap at best, so the slower of the two bounds the time.
double least_milliseconds(const emulator::Traffic& traffic, const Board& board, bool one_block) {
  const double memory = static_cast<double>(traffic.footprint_bytes) / board.bytes_per_second;
  const double issue = static_cast<double>(traffic.warp_instructions) / (kIssuePerCycle * (one_block ? 1 : board.multiprocessors) * board.hertz);
  return 1e3 * kScale * std::max(memory, issue) / static_cast<double>(traffic.launches);
}

void run_every_kernel(bool exact) {
  const Workload workload(kSide);
  kernels::Stream stream(choose_device(DeviceRequest::cuda).device);
  kernels::BeliefTensor tensor(stream, workload.free, {128, 1e-8F, exact});
  kernels::ScanScorer scorer(tensor, workload.field, static_cast<int>(kSamples / kScale));
  tensor.reset();
  tensor.move(kOneCell);
  scorer.weigh_samples(workload.beams, kGain);
  scorer.weigh_states(workload.beams, kGain, INT_MAX);
  tensor.summarize();
}

void print_model() {
  emulator::set_profiling(true);
  run_every_kernel(false);
  run_every_kernel(true);
  fmt::print("| kernel | MB moved | coalesced | bank conflicts per access | M warp instructions | registers | stack and spills | "
             "occupancy | Orin Nano, model ms | AGX Orin, model ms |\n|---|---|---|---|---|---|---|---|---|---|\n");
  const auto ratio = [](std::int64_t part, std::int64_t whole) { return static_cast<double>(part) / static_cast<double>(std::max<std::int64_t>(whole, 1)); };
  for (const emulator::KernelReport& kernel : emulator::kernels()) {
    const emulator::Traffic& traffic = kernel.traffic;
    if (traffic.global_accesses == 0) continue;
    const bool one_block = traffic.blocks == traffic.launches;
    fmt::print("| `{}` | {:.1f} | {:.0f}% | {:.2f} | {:.2f} | {} | {} | {:.0f}% | {:.3f} | {:.3f} |\n",
               kernel.name.substr(kernel.name.find("gpu::") + 5), kScale * ratio(traffic.moved_bytes, traffic.launches) / 1e6,
               100 * ratio(traffic.coalesced_accesses, traffic.global_accesses), ratio(traffic.bank_conflicts, traffic.shared_accesses),
               kScale * ratio(traffic.warp_instructions, traffic.launches) / 1e6, kernel.registers, kernel.stack_bytes, 100 * kernel.occupancy,
               least_milliseconds(traffic, kOrinNano, one_block), least_milliseconds(traffic, kAgxOrin, one_block));
  }
}

}  // namespace
}  // namespace cairn::bench

int main() { cairn::bench::print_model(); }
