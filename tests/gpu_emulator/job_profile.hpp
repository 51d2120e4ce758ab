#pragma once

#include "tests/gpu_emulator/emulator.hpp"
#include "tests/support/jobs.hpp"

namespace cairn::testing {

/// Totals over all of a job's updates on the emulator.
struct JobProfile {
  explicit JobProfile(const Job& job) : updates(job.updates) {
    const emulator::Counts before = emulator::counts();
    emulator::set_profiling(true);
    for (int i = 0; i < job.updates; ++i) job.update(i);
    emulator::set_profiling(false);
    counts = emulator::counts() - before;
    for (const emulator::KernelReport& kernel : emulator::kernels()) {
      if (kernel.traffic.launches > 0) kernels.push_back(kernel);
    }
  }

  double each(std::int64_t total) const { return static_cast<double>(total) / updates; }

  int updates;
  emulator::Counts counts;
  std::vector<emulator::KernelReport> kernels;
};

}  // namespace cairn::testing
