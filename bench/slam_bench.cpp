// The E-step beside a plain loop, the EM's ablations, laps and loops, and the change that a recording's objects show.
#include <fmt/format.h>

#include <algorithm>

#include "bench/program.hpp"
#include "host/eval/peak_memory.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/config_file.hpp"
#include "host/io/rgbd_folder.hpp"
#include "tests/support/moved_boxes.hpp"
#include "tests/support/naive_elbo.hpp"
#include "tests/support/rgbd_scene.hpp"

namespace cairn::bench {
namespace {

using namespace testing;

void print_e_step() {
  constexpr int kGroups = 200;
  constexpr int kEach = 100;
  std::mt19937 random(1);
  std::normal_distribution<float> noise(0, 0.03F);
  std::vector<kernels::ElboGroup> groups(kGroups);
  std::vector<kernels::LandmarkObservation> observations(kGroups * kEach);
  for (int g = 0; g < kGroups; ++g) groups[g] = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}}, 5, 2, 0, g * kEach, kEach};
  for (auto& observation : observations) observation = {{noise(random), noise(random), noise(random)}, {}, 4e-4F};
  kernels::Stream stream(Device::cpu, 1);
  kernels::ElboStep step(stream);
  step.set_observations(observations);
  std::vector<double> weights(observations.size());
  double kernel = HUGE_VAL;
  double plain = HUGE_VAL;
  double gap = 0;
  for (int round = 0; round < 30; ++round) {
    const Stopwatch first;
    const std::vector<kernels::ElboSums> sums = step.weigh(groups, {1});
    kernel = std::min(kernel, first.seconds());
    const Stopwatch second;
    for (int g = 0; g < kGroups; ++g) {
      const kernels::ElboSums naive = naive_weigh(groups[g], observations, {1}, weights);
      gap = std::max<double>(gap,
                             std::abs(naive.weight - sums[g].weight) + std::abs(naive.log_error - sums[g].log_error));
    }
    plain = std::min(plain, second.seconds());
  }
  fmt::print(R"({{"kernel":{},"plain":{},"gap":{}}})", kGroups * kEach / kernel, kGroups * kEach / plain, gap);
}

void print_ablations() {
  constexpr int kSeeds = 300;
  fmt::print("| method | all six found, and no other | mean error, mm | over 10 cm off |\n|---|---|---|---|\n");
  for (const std::string name : {"Variational EM", "Point estimate (equation 6)", "No max-mixture", "A static world"}) {
    EmOptions options = moved_boxes_options();
    options.variational = name[0] != 'P';
    options.max_mixture = name[0] != 'N';
    options.static_world = name[0] == 'A';
    double found = 0;
    double metres = 0;
    double off = 0;
    for (unsigned seed = 0; seed < kSeeds; ++seed) {
      const MovedBoxesOutcome outcome = run_moved_boxes(options, seed);
      found += outcome.found_all ? 100.0 / kSeeds : 0;
      off += outcome.metres > 0.1 ? 100.0 / kSeeds : 0;
      metres += outcome.metres / kSeeds;
    }
    fmt::print("| {} | {:.1f}% | {:.0f} | {:.1f}% |\n", name, found, 1e3 * metres, off);
  }
}

void print_loops() {
  fmt::print(
      "| wheels' drift, degrees a metre | error before the loop, mm | after it | far crates' error before, mm | after "
      "| changes |\n"
      "|---|---|---|---|---|---|\n");
  for (const double degrees : {-0.5, 0.0, 0.25, 0.5, 1.0}) {
    const RgbdLoop loop;
    std::mt19937 random(2);
    Slam slam(RgbdScene::kCamera, RgbdScene::options(), RgbdLoop::camera_at(0));
    int next = 0;
    const auto millimetres_at = [&](int last) {
      Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
      for (; next <= last; ++next) {
        RgbdFrame frame = loop.scene.render(RgbdLoop::camera_at(next), 0.1 * next, random);
        frame.T_odom_camera = RgbdLoop::odometry_at(next, to_radians(degrees), 0.02);
        pose = slam.add(frame).T_world_camera;
      }
      double far = 0;
      for (const int crate : {4, 5, 6, 7}) {
        const Pose2& truth = loop.scene.crates[crate].pose;
        double nearest = HUGE_VAL;
        for (const Object& object : slam.objects().objects)
          nearest = std::min(nearest, std::hypot(object.x - truth.x, object.y - truth.y));
        far += nearest / 4;
      }
      return std::pair(1e3 * (pose.translation() - RgbdLoop::camera_at(last).translation()).norm(), 1e3 * far);
    };
    const auto [before, far_before] = millimetres_at(RgbdLoop::kLap - 20);
    const auto [after, far_after] = millimetres_at(RgbdLoop::kLap + 8);
    fmt::print("| {} | {:.0f} | {:.0f} | {:.0f} | {:.0f} | {} |\n", degrees, before, after, far_before, far_after,
               slam.changes().size());
  }
}

/// One crate goes back and forth between laps.
void print_laps() {
  RgbdScene scene = RgbdScene::ring();
  std::mt19937 random(1);
  Slam slam(RgbdScene::kCamera, RgbdScene::options(), RgbdScene::camera_at(0));
  std::vector<std::string> laps;
  for (int lap = 0; lap < 20; ++lap) {
    scene.crates[2].pose.x += lap % 2 == 0 ? -0.3 : 0.3;
    std::vector<double> seconds;
    double worst = 0;
    for (int i = 0; i < RgbdScene::kLap; ++i) {
      const RgbdFrame frame = scene.render(RgbdScene::camera_at(i), 0.1 * (lap * RgbdScene::kLap + i), random);
      const Stopwatch stopwatch;
      const Eigen::Isometry3d pose = slam.add(frame).T_world_camera;
      seconds.push_back(stopwatch.seconds());
      worst = std::max(worst, (pose.translation() - RgbdScene::camera_at(i).translation()).norm());
    }
    std::sort(seconds.begin(), seconds.end());
    laps.push_back(fmt::format(R"({{"ms":{:.1f},"mb":{:.0f},"mm":{:.0f},"objects":{}}})",
                               1e3 * seconds[seconds.size() / 2], peak_megabytes(), 1e3 * worst,
                               slam.objects().objects.size()));
  }
  fmt::print("[{}]", fmt::join(laps, ","));
}

/// For each label, of its largest object in the last frame. The camera is a Kinect's.
void print_changes(const std::filesystem::path& path) {
  const RgbdFolder folder(path, 0);
  Slam slam({525, 525, 319.5F, 239.5F}, read_config(path / "settings.yaml"), std::nullopt);
  std::map<int, SlamMap::Entry> objects;
  SlamEstimate last;
  for (std::size_t i = 0; i < folder.size(); ++i) {
    objects = slam.map().objects;
    last = slam.add(folder.read(i, [](const std::string& message) { throw InputError(message); }).value());
  }
  std::map<int, std::pair<std::size_t, double>> largest;
  for (const auto& [id, change] : last.changes) {
    const Appearance& appearance = objects.at(id).appearance;
    largest[appearance.label] = std::max(largest[appearance.label], {appearance.points.size(), change});
  }
  std::vector<std::string> members;
  members.reserve(largest.size());
  for (const auto& [label, entry] : largest) members.push_back(fmt::format(R"("{}":{})", label, entry.second));
  fmt::print("{{{}}}", fmt::join(members, ","));
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 1, "e-step|ablations|laps|loops|FOLDER", [&] {
    const std::string what = argv[1];
    if (what == "e-step") return cairn::bench::print_e_step();
    if (what == "ablations") return cairn::bench::print_ablations();
    if (what == "laps") return cairn::bench::print_laps();
    if (what == "loops") return cairn::bench::print_loops();
    cairn::bench::print_changes(what);
  });
}
