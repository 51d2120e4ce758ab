#include "host/io/cloud_folder.hpp"

#include <fmt/core.h>

#include "host/io/atomic_file.hpp"
#include "host/io/cloud_file.hpp"
#include "host/io/cloud_layout.hpp"
#include "host/io/point_times.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn {
namespace {

class CloudFolder : public RecordSource {
 public:
  CloudFolder(const std::filesystem::path& folder, const std::filesystem::path& times,
              const std::filesystem::path& odometry, const Warn& warn)
      : files_(cloud_files(folder, {".pcd", ".ply", ".bin"}, kMostScans)) {
    if (!times.empty()) stamps_ = read_times(times);
    for (std::size_t i = 0; times.empty() && i < files_.size(); ++i) stamps_.push_back(0.1 * static_cast<double>(i));
    if (stamps_.size() != files_.size()) {
      throw InputError(fmt::format("{} has {} stamps for the {} scans in {}", times.string(), stamps_.size(),
                                   files_.size(), folder.string()));
    }
    if (odometry.empty()) return;
    const Trajectory& path = odometry_.emplace(read_trajectory(odometry, {}, stamps_));
    const auto placed = static_cast<std::size_t>(std::count_if(
        stamps_.begin(), stamps_.end(), [&](double time) { return path.full_pose_at(time).has_value(); }));
    if (placed == 0)
      throw InputError(
          fmt::format("the stamps of {} do not overlap those of the scans in {}", odometry.string(), folder.string()));
    if (2 * placed < stamps_.size())
      warn(fmt::format("only {} of the {} scans lie within the stamps of {}", placed, stamps_.size(),
                       odometry.string()));
  }

  std::optional<LogRecord> next() override {
    if (next_ == files_.size()) return std::nullopt;
    auto cloud = std::make_shared<CloudScan>(read_cloud_scan(files_[next_], stamps_[next_]));
    ++next_;
    if (odometry_) cloud->T_odom_robot = odometry_->full_pose_at(cloud->time);
    return scan_of(std::move(cloud));
  }
  double progress() const override { return static_cast<double>(next_) / static_cast<double>(files_.size()); }
  std::string locate(std::string_view cause) const override {
    return fmt::format("{}: {}", files_[std::max<std::size_t>(next_, 1) - 1].string(), cause);
  }

 private:
  static constexpr std::size_t kMostScans = 5'000'000;

  std::vector<std::filesystem::path> files_;
  std::vector<double> stamps_;
  std::optional<Trajectory> odometry_;
  std::size_t next_ = 0;
};

}  // namespace

CloudScan read_cloud_scan(const std::filesystem::path& path, double time) {
  CloudFile file = read_cloud(path);
  if (!file.cloud.origin.isZero())
    throw InputError(path.string() +
                     ": the points are over a kilometre away; a scan must be in metres, in the sensor's frame");
  if (file.cloud.points.size() > CloudScan::kMaxPoints)
    throw InputError(fmt::format("{}: a scan is limited to {} points", path.string(), CloudScan::kMaxPoints));
  if (!std::all_of(file.times.begin(), file.times.end(), [](double at) { return std::isfinite(at); }))
    file.times.clear();
  return {time, std::move(file.cloud.points), {}, seconds_from_stamp(file.times, time)};
}

void write_cloud_scan(const std::filesystem::path& path, const CloudScan& cloud) {
  std::vector<float> numbers;
  for (std::size_t i = 0; i < cloud.points.size(); ++i) {
    const auto [x, y, z] = cloud.points[i];
    numbers.insert(numbers.end(), {x, y, z, cloud.times.empty() ? 0 : cloud.times[i]});
  }
  std::string bytes = pcd_header({"x", "y", "z", "time"}, sizeof(float), cloud.points.size());
  write_file(path, bytes.append(reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(float)));
}

std::unique_ptr<RecordSource> open_clouds(const std::filesystem::path& folder, const std::filesystem::path& times,
                                          const std::filesystem::path& odometry, const Warn& warn) {
  return std::make_unique<CloudFolder>(folder, times, odometry, warn);
}

}  // namespace cairn
