// Counts what each CUDA kernel does on the emulator, and from that models the least time that an Orin could take.
#include <fmt/core.h>

#include <algorithm>
#include <climits>
#include <numeric>

#include "bench/gpu_boards.hpp"
#include "bench/workload.hpp"
#include "engine/registration/scan_pairs.hpp"
#include "engine/sources/floor/scan_likelihood.hpp"
#include "host/sim/buildings.hpp"
#include "host/sim/lidar_model.hpp"
#include "kernels/clique/clique.hpp"
#include "kernels/elbo/elbo.hpp"
#include "kernels/gicp/gicp.hpp"
#include "kernels/gp/peaks.hpp"
#include "kernels/gp/sums.hpp"
#include "kernels/objects/view.hpp"
#include "kernels/poles/poles.hpp"
#include "kernels/scene/scene.hpp"
#include "tests/gpu_emulator/emulator.hpp"

namespace cairn::bench {
namespace {

/// Emulating every kernel on the paper's 500 x 500 cells would take a quarter of an hour.
constexpr int kSide = 128;
constexpr int kSamples = 100;

double least_microseconds(const emulator::Traffic& traffic, const Board& board) {
  return kernel_microseconds(traffic, board) / static_cast<double>(traffic.launches);
}

/// The step's work is in proportion to the area, so it alone is scaled up. Both of its paths are modelled.
void print_full_size_steps() {
  constexpr int kWide = 256;  // With fewer tiles, each would be cut into runs of headings.
  constexpr double kAreaRatio = 512.0 * 512.0 / (kWide * kWide);
  for (const bool walls : {false, true}) {
    Workload workload(kWide);
    for (std::size_t cell = 0; walls && cell < workload.free.values.size(); cell += 37) workload.free.values[cell] = 0;
    kernels::Stream stream(Device::cuda);
    kernels::BeliefTensor tensor(stream, workload.free, {});
    tensor.reset();
    stream.synchronize();
    emulator::set_profiling(true);
    tensor.move(kOneCell);
    stream.synchronize();
    emulator::set_profiling(false);
    for (const emulator::KernelReport& kernel : emulator::kernels()) {
      if (kernel.traffic.launches == 0 || kernel.name.find("belief_step") == std::string::npos) continue;
      fmt::print(
          "\nA dense step, {}, moves {:.2f} times the minimum. Model, scaled to 500 x 500 x 128: at least {:.1f} ms on "
          "Orin Nano and {:.1f} ms on AGX Orin.\n",
          walls ? "with walls in every tile" : "all free",
          static_cast<double>(kernel.traffic.moved_bytes) / (4.0 * kWide * kWide * 128),
          kAreaRatio * least_microseconds(kernel.traffic, kOrinNano) / 1e3,
          kAreaRatio * least_microseconds(kernel.traffic, kAgxOrin) / 1e3);
    }
  }
}

void run_belief_kernels(bool exact) {
  const Workload workload(kSide);
  kernels::Stream stream(choose_device(DeviceRequest::cuda).device);
  kernels::BeliefTensor tensor(stream, workload.free, {128, 1e-8F, exact});
  kernels::ScanScorer scorer(tensor, workload.field, kSamples);
  tensor.reset();
  tensor.move(kOneCell);
  scorer.weigh_samples(workload.beams, kGain);
  scorer.weigh_states(workload.beams, kGain, INT_MAX);
  tensor.summarize();
}

/// Sixteen guesses near the pose of a scan in a warehouse, and that scan against the next.
void run_wall_kernels() {
  FloorPlan plan = blank_plan(20, 12);
  add_room(plan, {1, 1}, {19, 11});
  for (int rack = 1; rack < 5; ++rack) fill_box(plan, {4.0 * rack, 5}, {4.0 * rack + 1, 9}, FloorPlan::kOccupied);
  const Pose2 truth{6.5, 4, 0.5};
  Random random(1);
  kernels::Stream stream(Device::cuda);
  const DistanceField walls(plan, 1);
  ScanLikelihood likelihood(stream, walls);
  likelihood.set_scan(
      contour_of(thinned(beams_of(simulate_scan(plan, truth, {}, random), {}, {}), 0, kernels::kMostPoints)));
  std::vector<fusion::Guess> guesses;
  for (int i = 0; i < 16; ++i) {
    const Pose2 start = truth * Pose2{0.005 * i, 0.02, 0.01};
    guesses.push_back({{start, round_covariance(0.05, 0.03)}, start});
  }
  likelihood.explain(guesses);
  ScanPairs pairs(stream);
  pairs.set_scan(beams_of(simulate_scan(plan, truth, {}, random), {}, {}));
  pairs.keep_scan();
  pairs.set_scan(beams_of(simulate_scan(plan, truth * Pose2{0.25, 0, 0.05}, {}, random), {}, {}));
  pairs.match({{0.23, 0.01, 0.04}}, nullptr);
}

/// Ten objects against a map of two hundred, all to all.
void run_clique_kernels() {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> metres(0, 150);
  std::vector<kernels::Centroid> map(200);
  for (kernels::Centroid& object : map) object = {metres(random), metres(random), 0};
  std::vector<kernels::Association> associations(2000);
  for (int i = 0; i < 2000; ++i) associations[i] = {i % 10, i / 10};
  kernels::Stream stream(Device::cuda);
  kernels::BitGraph graph(stream, map, map, associations, 1);
  std::vector<int> seeds(200);
  std::iota(seeds.begin(), seeds.end(), 0);
  graph.core(seeds);
}

/// A window of 400 detections with 25 samples each, in 40 neighbourhoods of 96, and the peaks of as many nodes.
void run_gp_kernels() {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> unit(-1, 1);
  const auto feature = [&](float reach) { return kernels::Feature{reach * unit(random), reach * unit(random), 0, 0}; };
  std::vector<kernels::GpBank::Neighbourhood> neighbourhoods(40);
  for (int slot = 0; slot < 40; ++slot) {
    neighbourhoods[slot].slot = slot;
    for (int i = 0; i < 96; ++i) neighbourhoods[slot].samples.push_back({feature(5), unit(random), 1});
  }
  kernels::Stream stream(Device::cuda);
  kernels::GpBank bank(stream, 40, {-3, 5});
  bank.factor(neighbourhoods);
  kernels::SampleSummer summer(stream);
  std::vector<double> offsets(75);
  for (int detection = 0; detection < 400; ++detection) {
    for (double& offset : offsets) offset = 2 * unit(random);
    summer.add({{2, 2, 0}, 1, 0, 1, 0, 0, 1, 1}, offsets.data(), 25, [&](int, int) { return detection % 40; });
  }
  summer.sum(bank);
  const kernels::NodeGrid grid{9, 9, {2, 2, 0}, {0.6F, 0.5F, 0}, {-0.5F, 0.6F, 0}, 0.33F, 0.33F};
  kernels::NodeGrids grids;
  for (int guess = 0; guess < 28; ++guess)
    grids.add(grid, kernels::NodeGrids::cover_of(grid),
              [&](int column, int row) { return (column + 5 * row + 40) % 40; });
  kernels::PeakFinder(stream).find(bank, grids, 0, 0.05F, 1e-4F);
}

/// Sixteen guesses at a view of twelve objects, in an orchard of four hundred.
void run_view_kernel() {
  std::vector<kernels::MappedObject> trees;
  for (int row = 0; row < 20; ++row) {
    for (int column = 0; column < 20; ++column) trees.push_back({3.0 * column, 4.0 * row, 1, 20 * row + column});
  }
  kernels::ObjectGrid grid;
  const kernels::SightingTerms terms{grid.add_class(trees, 1.0 / 12), 1.0 / 12, 0.01, 0.7, 0.2, 0.1, 100, 0, 2};
  std::vector<kernels::ViewSighting> sightings(12);
  for (int i = 0; i < 12; ++i) sightings[i] = {trees[7 * i].x - 30, trees[7 * i].y - 10, terms, true};
  std::vector<kernels::Reading<double>> priors(16);
  for (int i = 0; i < 16; ++i) priors[i] = {30 + 0.02 * i, 10, 1, 0, 0.1, 0, 0, 0.1, 0, 1e-4, 1, 0};
  kernels::Stream stream(Device::cuda);
  kernels::ViewMatcher(stream, grid).match(sightings, priors);
}

/// Two clouds of 20,000 points on a wavy floor.
void run_gicp_kernels() {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> metres(-15, 15);
  std::vector<kernels::Vec3> points(20000);
  for (kernels::Vec3& point : points) {
    const float x = metres(random);
    point = {x, metres(random), std::sin(x)};
  }
  kernels::Stream stream(Device::cuda);
  const kernels::Cloud source =
      kernels::CloudGrid(stream, {stream, points, 0.25F}, 0.75F, false).fit_surfaces(stream, {0.75F, 0, false, false});
  const kernels::CloudGrid body(stream, source, 1, false);
  const kernels::Rigid3 pose{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0.1F, 0.1F, 0.1F}};
  kernels::Descents(stream, source, {{{body.view(), pose, {}, 0, kernels::kWholeSource}, 10}}, false,
                    {kernels::Metric::plane_to_plane, -2, 1e-3F, 0.4F, 1}, {1, 1e-3F, 0})
      .download();
}

/// One frame of 640 x 480 pixels: 200 blocks of voxels, 4,000 descriptors against 500, and 2,000 landmarks.
void run_slam_kernels() {
  kernels::Stream stream(Device::cuda);
  kernels::SurfelImage image(stream, {640, 480, std::vector<std::uint16_t>(640 * 480, 3000)}, {320, 320, 320, 240}, 4,
                             6);
  kernels::Scene scene(stream, image, {}, {{0, -1, 0}, 6, 0.15F, 2.5F});
  scene.still_surfaces(6, {});
  scene.set_owners({0, 0}, {}, true);
  const kernels::Buffer<kernels::VoxelBlock> blocks(stream, 200);
  std::vector<kernels::BlockTask> tasks(200);
  const auto step = [](int index, float size) { return size * static_cast<float>(index); };
  for (int i = 0; i < 200; ++i) {
    const kernels::Vec3 corner{step(i % 16 - 8, 0.4F), step(i / 16 - 6, 0.4F), 2.8F};
    tasks[i] = {{{0.05F, 0, 0}, {0, 0.05F, 0}, {0, 0, 0.05F}, corner}, blocks.data() + i, 0, true};
  }
  image.integrate(tasks, 0.05F);
  for (kernels::BlockTask& task : tasks) task.fresh = false;
  image.measure_change(tasks, 0.05F);
  std::vector<kernels::DescriptorQuery> queries(4000);
  for (int i = 0; i < 4000; ++i) queries[i] = {{}, step(i % 25, 25), step(i / 25 % 20, 24), 30};
  kernels::DescriptorSet(stream, {queries.begin(), queries.begin() + 500}).match(queries);
  std::vector<kernels::ElboGroup> groups(25);
  for (int i = 0; i < 25; ++i) groups[i] = {tasks[0].T_camera_voxels, 5, 1, 0, 80 * i, 80};
  kernels::ElboStep e_step(stream);
  e_step.set_observations(std::vector<kernels::LandmarkObservation>(2000, {{}, {}, 1}));
  e_step.weigh(groups, {1});
}

/// A sweep of 64 rings in a round room, with a post in every tenth degree.
void run_pole_kernels() {
  std::vector<kernels::Vec3> points;
  for (int i = 0; i < 64 * 1800; ++i) {
    const float range = i % 50 < 4 ? 8 : 15;
    const float bearing = static_cast<float>(i % 1800) * kernels::kHalfTurn / 900;
    const int ring = i / 1800;
    points.push_back(
        {range * std::cos(bearing), range * std::sin(bearing), range * static_cast<float>(ring - 32) / 150});
  }
  kernels::Stream stream(Device::cuda);
  kernels::SliceFinder(stream).in_cloud(points, {}, {}, {}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}}, {0, 20, 0.7F, 1});
}

void print_model() {
  emulator::set_profiling(true);
  run_belief_kernels(false);
  run_belief_kernels(true);
  run_wall_kernels();
  run_clique_kernels();
  run_gp_kernels();
  run_view_kernel();
  run_gicp_kernels();
  run_slam_kernels();
  run_pole_kernels();
  fmt::print(
      "| kernel | MB moved | coalesced | bank conflicts per access | k warp instructions | registers | stack and "
      "spills | "
      "occupancy | Orin Nano, model us | AGX Orin, model us |\n|---|---|---|---|---|---|---|---|---|---|\n");
  const auto ratio = [](std::int64_t part, std::int64_t whole) {
    return static_cast<double>(part) / static_cast<double>(std::max<std::int64_t>(whole, 1));
  };
  for (const emulator::KernelReport& kernel : emulator::kernels()) {
    const emulator::Traffic& traffic = kernel.traffic;
    if (traffic.global_accesses == 0 || kernel.name.find("gpu::") == std::string::npos) continue;
    fmt::print("| `{}` | {:.2f} | {:.0f}% | {:.2f} | {:.0f} | {} | {} | {:.0f}% | {:.0f} | {:.0f} |\n",
               kernel.name.substr(kernel.name.find("gpu::") + 5), ratio(traffic.moved_bytes, traffic.launches) / 1e6,
               100 * ratio(traffic.coalesced_accesses, traffic.global_accesses),
               ratio(traffic.bank_conflicts, traffic.shared_accesses),
               ratio(traffic.warp_instructions, traffic.launches) / 1e3, kernel.registers, kernel.stack_bytes,
               100 * kernel.occupancy, least_microseconds(traffic, kOrinNano), least_microseconds(traffic, kAgxOrin));
  }
}

}  // namespace
}  // namespace cairn::bench

int main() {
  cairn::bench::print_model();
  cairn::bench::print_full_size_steps();
}
