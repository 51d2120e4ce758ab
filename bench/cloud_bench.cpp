// Registers each of a site's scans to its map from a start near the reference, and leaves the same work for a peer.
#include <fmt/format.h>

#include "bench/program.hpp"
#include "engine/sources/cloud/site.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/cloud_file.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/io/trajectory_file.hpp"
#include "host/sim/box_scene.hpp"

namespace cairn::bench {
namespace {

std::string rows_of(const Eigen::Isometry3d& pose) {
  const Eigen::Matrix4d by_rows = pose.matrix().transpose();
  return fmt::format("[{}]", fmt::join(by_rows.data(), by_rows.data() + by_rows.size(), ","));
}

void register_scans(const std::filesystem::path& folder, const std::string& prepared_map, int threads) {
  constexpr std::size_t kMostScans = 100;
  constexpr double kStartMetres = 0.05, kStartRadians = 0.003;  // Standard deviations, on each axis.
  const LocalizerOptions options;
  kernels::Stream stream(Device::cpu, threads);
  Site site(stream, read_cloud_map(folder / "map.pcd"), std::size_t{1} << 30U);
  const std::shared_ptr<const Site::Patch> patch = site.patch_at(site.origin());
  std::vector<kernels::Vec3> points;
  for (const kernels::Surfel& surfel : patch->surroundings.fine.cloud().download(stream)) points.push_back(surfel.at);
  write_file(prepared_map, {reinterpret_cast<const char*>(points.data()), points.size() * sizeof(kernels::Vec3)});
  const std::vector<TumPose> reference = read_trajectory(folder / "reference.tum");
  const std::vector<std::filesystem::path> files = cloud_files(folder / "scans", {".pcd"}, reference.size());
  Random random(1);
  for (std::size_t i = 0; i < files.size(); i += files.size() / kMostScans + 1) {
    const auto& [time, at, turn] = reference[i];
    const Eigen::Isometry3d truth =
        Eigen::Translation3d(-patch->origin) * from_numbers({at[0], at[1], at[2], turn[0], turn[1], turn[2], turn[3]});
    Vector6d off;
    for (int axis = 0; axis < 6; ++axis) off[axis] = noise_from(random, axis < 3 ? kStartMetres : kStartRadians);
    const Eigen::Isometry3d start = shifted(truth, off);
    const CloudScan cloud = read_cloud_scan(files[i]);
    const Stopwatch stopwatch;
    const std::shared_ptr<const SweepSurfels> sweep = SweepSurfels::of(stream, cloud, Vector6d::Zero(), options);
    const SweepFit fit = match_sweep(stream, *sweep, patch->surroundings, {start}, Matching::near).front();
    const double seconds = stopwatch.seconds();
    fmt::print(R"({{"index":{},"seconds":{},"voxel":{},"reach":{},"start":{},"truth":{},"pose":{}}})"
               "\n",
               i, seconds, sweep->voxel, patch->surroundings.fine.view().cell, rows_of(start), rows_of(truth),
               rows_of(fit.fix.mean));
  }
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 3, "SITE PREPARED_MAP THREADS",
                                   [&] { cairn::bench::register_scans(argv[1], argv[2], std::stoi(argv[3])); });
}
