// What an update of each method asks of a GPU, as JSON. With the name of a job, only that one.
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bench/gpu_boards.hpp"
#include "host/eval/stopwatch.hpp"
#include "kernels/runtime/kernel_clock.hpp"
#include "tests/gpu_emulator/job_profile.hpp"

namespace cairn::bench {
namespace {

using Json = nlohmann::ordered_json;

Json on_the_emulator(const testing::Job& job) {
  const testing::JobProfile profile(job);
  const emulator::Counts& counts = profile.counts;
  double microseconds = overhead_microseconds(counts);
  Json longest_warps;
  for (const emulator::KernelReport& kernel : profile.kernels) {
    microseconds += kernel_microseconds(kernel.traffic, kOrinNano);
    longest_warps[kernel.name.substr(kernel.name.find("gpu::") + 5)] = kernel.traffic.longest_warp;
  }
  return {{"submissions", profile.each(counts.submissions)},
          {"launches", profile.each(counts.launches)},
          {"syncs", profile.each(counts.syncs)},
          {"allocations", profile.each(counts.allocations + counts.frees)},
          {"graphs_built", profile.each(counts.graphs_built)},
          {"pageable_copies", profile.each(counts.pageable_copies)},
          {"bytes_up", profile.each(counts.bytes_up)},
          {"bytes_down", profile.each(counts.bytes_down)},
          {"model_us", microseconds / job.updates},
          {"longest_warps", longest_warps}};
}

Json on_the_cpu(const testing::Job& job) {
  const kernels::KernelClock kernels;
  const Stopwatch all;
  for (int i = 0; i < job.updates; ++i) job.update(i);
  const double seconds = all.seconds();
  return {{"cpu_us", 1e6 * seconds / job.updates}, {"outside_kernels", 1 - kernels.seconds() / seconds}};
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  using namespace cairn::testing;
  for (const auto& [name, make] : {std::pair("floor", &floor_job),
                                   {"objects", object_search_job},
                                   {"pom", pom_job},
                                   {"dock", dock_job},
                                   {"slam", slam_job},
                                   {"cloud", cloud_job}}) {
    if (argc > 1 && std::string_view(argv[1]) != name) continue;
    cairn::bench::Json row{{"job", name}};
    row.update(cairn::bench::on_the_cpu(make(cairn::Device::cpu)));
    row.update(cairn::bench::on_the_emulator(make(cairn::Device::cuda)));
    fmt::print("{}\n", row.dump());
  }
}
