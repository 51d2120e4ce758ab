// The best time of several registrations of one pair, from the points in memory to the pose.
#include <fmt/format.h>

#include "bench/program.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/cloud_file.hpp"

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 3, "SOURCE TARGET THREADS", [&] {
    const cairn::PointCloud source = cairn::read_cloud(argv[1]).cloud;
    const cairn::PointCloud target = cairn::read_cloud(argv[2]).cloud;
    cairn::kernels::Stream stream(cairn::Device::cpu, std::stoi(argv[3]));
    double best = HUGE_VAL;
    cairn::BodyFit fit;
    for (int round = 0; round < 15; ++round) {
      const cairn::Stopwatch stopwatch;
      fit = cairn::register_clouds(stream, source, target).fit;
      best = std::min(best, stopwatch.seconds());
    }
    const auto row = [&](int i) {
      const Eigen::Isometry3d& pose = fit.T_body_source;
      return fmt::format("[{},{},{},{}]", pose(i, 0), pose(i, 1), pose(i, 2), pose(i, 3));
    };
    fmt::print(R"({{"seconds":{},"iterations":{},"T_target_source":[{},{},{}]}})", best, fit.iterations, row(0), row(1),
               row(2));
  });
}
