// Accuracy and time of docking, over simulated approaches to an object that has moved far.
#include <algorithm>

#include "bench/program.hpp"
#include "host/eval/stopwatch.hpp"
#include "tests/support/dock_scene.hpp"

namespace cairn::bench {
namespace {

using namespace testing;

void measure(const std::string& shape) {
  constexpr int kRuns = 30;
  constexpr int kSearchingScans = 11;  // The second search is on the eleventh.
  const Pose2 taught{1.5, 0, 0};
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(-1, 1);
  kernels::Stream stream(Device::cpu);
  const Dock dock =
      lesson_of(stream, DockScene().with(shape, taught).teaching_drive(random)).labelled({box_around(shape, taught)});
  std::vector<double> updates;
  double search = 0;
  double mean = 0;
  double worst = 0;
  double degrees = 0;
  int located = 0;
  for (int run = 0; run < kRuns; ++run) {
    const Point2 shift = Pose2{0, 0, M_PI * unit(random)} * Point2{0.5 * (run + 1) / kRuns, 0};
    const Pose2 now = taught * Pose2{shift.x, shift.y, to_radians(30) * unit(random)};
    const std::vector<DockScene::Frame> frames = DockScene().with(shape, now).approach(run % 2 == 0 ? 1 : -1, random);
    DockLocator locator(stream, dock, {},
                        frames[0].truth * Pose2{0.1 * unit(random), 0.1 * unit(random), 0.05 * unit(random)}, {});
    DockPose pose;
    for (std::size_t i = 0; i < frames.size(); ++i) {
      const bool may_search = i < kSearchingScans || pose.state != DockState::tracking;
      const Stopwatch stopwatch;
      locator.add(beams_of(frames[i].scan, {}, {}), frames[i].scan.T_odom_robot.value());
      pose = locator.poses(frames[i].scan.T_odom_robot.value(), {}).front();
      if (may_search) {
        search = std::max(search, stopwatch.seconds());
      } else {
        updates.push_back(stopwatch.seconds());
      }
    }
    if (pose.state != DockState::tracking) continue;
    const Pose2 error = docking_error(pose, frames.back().truth, taught, now);
    ++located;
    mean += (1e3 * error.length() - mean) / located;
    degrees += (std::abs(to_degrees(error.yaw)) - degrees) / located;
    worst = std::max(worst, 1e3 * error.length());
  }
  std::sort(updates.begin(), updates.end());
  fmt::print(
      R"({{"runs":{},"located":{},"mean_mm":{:.2f},"worst_mm":{:.2f},"mean_degrees":{:.3f},"update_median_ms":{:.2f},)"
      R"("update_p99_ms":{:.2f},"search_ms":{:.1f}}})"
      "\n",
      kRuns, located, mean, worst, degrees, 1e3 * updates.at(updates.size() / 2),
      1e3 * updates[updates.size() * 99 / 100], 1e3 * search);
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 1, "box|shelf|table", [&] { cairn::bench::measure(argv[1]); });
}
