// Each kernel on a 500 x 500 x 128 uniform belief, beside the naive reference and a plain copy. With a GPU, on it too.
#include <benchmark/benchmark.h>

#include <climits>
#include <functional>

#include "bench/workload.hpp"
#include "host/eval/board_benchmark.hpp"
#include "host/eval/stopwatch.hpp"
#include "tests/support/naive_belief.hpp"

namespace cairn::bench {
namespace {

using kernels::BeliefTensor;
using kernels::ScanScorer;

const Workload& workload() {
  static const Workload kSquare(500);
  return kSquare;
}

/// `prepare` returns a function that does one run and returns its seconds.
void add(const std::string& name, int runs, const std::function<std::function<double()>()>& prepare) {
  benchmark::RegisterBenchmark(name.c_str(),
                               [=](benchmark::State& state) {
                                 const std::function<double()> measure = prepare();
                                 for ([[maybe_unused]] const auto run : state) state.SetIterationTime(measure());
                               })
      ->UseManualTime()
      ->Iterations(runs)
      ->Unit(benchmark::kMillisecond);
}

struct Rig {
  Rig(Device device, bool exact)
      : stream(device), tensor(stream, workload().free, {128, 1e-8F, exact}), scorer(tensor, workload().field, 1000) {}

  kernels::Stream stream;
  BeliefTensor tensor;
  ScanScorer scorer;
};

void add_kernel(const std::string& name, Device device, bool exact, const std::function<void(Rig&)>& kernel) {
  add(name + (device == Device::cpu ? "/cpu" : "/cuda"), 20, [=]() -> std::function<double()> {
    const auto measure = [kernel, rig = std::make_shared<Rig>(device, exact)] {
      rig->tensor.reset();
      rig->stream.synchronize();
      const Stopwatch stopwatch;
      kernel(*rig);
      rig->stream.synchronize();
      return stopwatch.seconds();
    };
    measure();  // The first run pays for page faults.
    return measure;
  });
}

void add_naive(const std::string& name, const std::function<void(testing::NaiveBelief&)>& kernel) {
  add(name + "/naive", 1, [=]() -> std::function<double()> {
    return [=] {
      testing::NaiveBelief naive(workload().free, {});
      const Stopwatch stopwatch;
      kernel(naive);
      return stopwatch.seconds();
    };
  });
}

void add_all() {
  add("copy/cpu", 3, []() -> std::function<double()> { return [] { return copy_seconds(0); }; });
  std::vector<Device> devices{Device::cpu};
  if (choose_device(DeviceRequest::automatic).device == Device::cuda) devices.push_back(Device::cuda);
  for (const Device device : devices) {
    add_kernel("step", device, false, [](Rig& rig) { rig.tensor.move(kOneCell); });
    add_kernel("step_exact", device, true, [](Rig& rig) { rig.tensor.move(kOneCell); });
    add_kernel("score_states", device, false,
               [](Rig& rig) { rig.scorer.weigh_states(workload().beams, kGain, INT_MAX); });
    add_kernel("score_samples", device, false, [](Rig& rig) { rig.scorer.weigh_samples(workload().beams, kGain); });
    add_kernel("modes", device, false, [](Rig& rig) { rig.tensor.summarize(); });
  }
  add_naive("step", [](testing::NaiveBelief& naive) { naive.step(kOneCell); });
  add_naive("score_states",
            [](testing::NaiveBelief& naive) { naive.weigh_states(workload().field, workload().beams, kGain); });
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  cairn::bench::add_all();
  benchmark::RunSpecifiedBenchmarks();
}
