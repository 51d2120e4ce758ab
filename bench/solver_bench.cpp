// Solves a g2o pose graph, and prints a JSON object.
#include "bench/program.hpp"
#include "host/eval/stopwatch.hpp"
#include "tests/support/pose_graph.hpp"

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 1, "GRAPH.g2o", [&] {
    cairn::FactorGraph graph = cairn::testing::read_g2o(argv[1]);
    const cairn::Stopwatch stopwatch;
    const cairn::SolveSummary summary = graph.solve({100, 1e-5});  // GTSAM's default tolerance.
    fmt::print(R"({{"chi2":{},"seconds":{}}})", summary.chi2, stopwatch.seconds());
  });
}
