#include "engine/detector.hpp"

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "engine/sensing/beam_path.hpp"
#include "engine/sensing/sensor_stream.hpp"
#include "kernels/poles/poles.hpp"

namespace cairn {
namespace {

/// Metres within which two detections are of one thing.
constexpr double kOneThing = 0.5;

/// Lidars have no common unit of intensity, but a reflector is far brighter than nearly all else.
float least_bright(const std::vector<float>& intensities, const DetectorOptions& options) {
  constexpr std::size_t kEnough = 2000;
  if (options.reflector_intensity > 0) return static_cast<float>(options.reflector_intensity);
  std::vector<float> sample;
  for (std::size_t i = 0; i < intensities.size(); i += (intensities.size() / kEnough) | 1U) {
    if (intensities[i] > 0) sample.push_back(intensities[i]);
  }
  if (sample.empty()) return INFINITY;
  const auto ninth_decile = sample.begin() + static_cast<std::ptrdiff_t>(sample.size() * 9 / 10);
  std::nth_element(sample.begin(), ninth_decile, sample.end());
  return 2 * *ninth_decile;
}

/// The returns from a round thing lie a quarter of pi radii before its centre, on average.
double range_to_centre(const kernels::Slice& slice, double step) {
  return slice.range * (1 + (slice.row == 0 ? 0 : M_PI / 8 * (slice.last - slice.first + 1) * std::abs(step)));
}

/// Slices that stand on each other.
struct SliceStack {
  Point2 sum, top;
  int count, top_row;
};

/// `placed` has the slices' centres. Returns those of the tallest stacks first.
std::vector<Point2> stacked(const std::vector<kernels::Slice>& slices, const std::vector<Point2>& placed, int least) {
  constexpr double kLean = 0.15;  // Metres from one layer to the next.
  // The rings of a 16-beam lidar are three layers apart at 20 m.
  constexpr int kMostLayersApart = 3;
  std::vector<SliceStack> stacks;
  std::size_t first_open = 0;
  for (std::size_t i = 0; i < slices.size(); ++i) {
    const auto [x, y] = placed[i];
    const int row = slices[i].row;
    if (row == 0) continue;
    if (i == 0 || slices[i - 1].row != row) {
      const auto is_closed = [&](const SliceStack& stack) { return stack.top_row < row - kMostLayersApart; };
      first_open = std::stable_partition(stacks.begin(), stacks.end(), is_closed) - stacks.begin();
    }
    SliceStack* below = nullptr;
    double nearest = kLean * kLean;
    for (std::size_t s = first_open; s < stacks.size(); ++s) {
      const double square = std::pow(stacks[s].top.x - x, 2) + std::pow(stacks[s].top.y - y, 2);
      if (square >= nearest || stacks[s].top_row == row) continue;
      nearest = square;
      below = &stacks[s];
    }
    if (below == nullptr) below = &stacks.emplace_back();
    *below = {{below->sum.x + x, below->sum.y + y}, {x, y}, below->count + 1, row};
  }
  std::stable_sort(stacks.begin(), stacks.end(),
                   [](const SliceStack& a, const SliceStack& b) { return a.count > b.count; });
  std::vector<Point2> centres;
  for (const auto& [sum, top, count, top_row] : stacks) {
    if (count >= least) centres.push_back({sum.x / count, sum.y / count});
  }
  return centres;
}

void add_if_apart(const char* label, const Point2& at, std::vector<Object>& objects) {
  const auto is_same = [&](const Object& other) { return std::hypot(other.x - at.x, other.y - at.y) < kOneThing; };
  if (objects.size() < Detections::kMaxObjects && std::none_of(objects.begin(), objects.end(), is_same))
    objects.push_back({label, at.x, at.y, 0, {}, {}});
}

}  // namespace

struct Detector::Parts {
  Parts(LocalizerOptions given, SensorStream::Tell warn)
      : options(std::move(given)), for_clouds(options.device, std::move(warn)), path(options) {}

  kernels::SliceFinder::Limits limits(const std::vector<float>& intensities, double min_range, double max_range) const {
    return {static_cast<float>(std::max(options.lidar.min_range, min_range)), static_cast<float>(max_range),
            static_cast<float>(options.detector.max_width), least_bright(intensities, options.detector)};
  }

  /// A reflector on a post shows from further off than the post does, so it comes first.
  std::vector<Object> in_plane(const Scan& scan) {
    const LidarMount mount = mount_of(scan, options.lidar);
    const kernels::SliceFinder::Limits within = limits(scan.intensities, scan.range_min, scan.range_max);
    std::vector<Object> objects;
    if (scan.angle_increment == 0) return objects;
    for (const kernels::Slice& slice :
         of_planes.in_scan(scan.ranges, scan.intensities, static_cast<float>(std::abs(scan.angle_increment)), within)) {
      // One return alone may be a beam that grazed an edge.
      if (slice.range > options.detector.range || (slice.row != 0 && slice.returns < 2)) continue;
      const double beam = (slice.first + slice.last) / 2.0;
      const double angle = (mount.upside_down ? -1 : 1) * (scan.angle_min + beam * scan.angle_increment);
      const double range = range_to_centre(slice, scan.angle_increment);
      const double listed = slice.first * scan.time_increment;
      const double seconds = !scan.beam_times.empty()            ? scan.beam_times[slice.first]
                             : options.lidar.sweep_direction < 0 ? scan.duration() - listed
                                                                 : listed;
      const Pose2 T_robot_lidar = path.motion_over(seconds) * mount.T_robot_lidar;
      add_if_apart(slice.row == 0 ? kReflector : kPole,
                   T_robot_lidar * Point2{range * std::cos(angle), range * std::sin(angle)}, objects);
    }
    return objects;
  }

  /// A sign on a pole is bright from one side only, so the pole comes first.
  std::vector<Object> in_space(const CloudScan& cloud) {
    constexpr double kStep = 2 * M_PI / kernels::kCloudSectors;
    const Eigen::Isometry3d T_robot_sensor = from_numbers(cloud.mount);
    std::pair<float, float> span{0, 0};
    for (const float time : cloud.times) span = {std::min(span.first, time), std::max(span.second, time)};
    // What is just behind the furthest pole must still be seen beside it.
    const kernels::SliceFinder::Limits within = limits(cloud.intensities, 0, options.detector.range + 1);
    std::vector<kernels::Slice> slices = for_clouds.run([&](kernels::Stream& stream) {
      return kernels::SliceFinder(stream).in_cloud(cloud.points, cloud.intensities, cloud.times, span,
                                                   to_rigid(T_robot_sensor), within);
    });
    const auto is_far = [&](const kernels::Slice& slice) { return slice.range > options.detector.range; };
    slices.erase(std::remove_if(slices.begin(), slices.end(), is_far), slices.end());
    std::vector<Point2> placed;
    for (const kernels::Slice& slice : slices) {
      const double angle = (slice.first + slice.last + 1) * kStep / 2 - M_PI;
      const double range = range_to_centre(slice, kStep);
      const double seconds = span.first + double{span.second - span.first} * slice.time_step / kernels::kTimeSteps;
      placed.push_back(path.motion_over(seconds) * Point2{T_robot_sensor(0, 3) + range * std::cos(angle),
                                                          T_robot_sensor(1, 3) + range * std::sin(angle)});
    }
    std::vector<Object> objects;
    const auto layers = static_cast<int>(std::ceil(options.detector.min_height / kernels::kLayerMetres));
    for (const Point2& centre : stacked(slices, placed, layers)) add_if_apart(kPole, centre, objects);
    for (std::size_t i = 0; i < slices.size() && slices[i].row == 0; ++i) add_if_apart(kReflector, placed[i], objects);
    return objects;
  }

  LocalizerOptions options;
  SensorStream for_clouds;
  kernels::Stream on_cpu{Device::cpu, 1};  ///< A planar scan takes less time than a wait for a GPU.
  kernels::SliceFinder of_planes{on_cpu};
  BeamPath path;
};

Detector::Detector(const LocalizerOptions& options, SensorStream::Tell warn) {
  options.validate();
  parts_ = std::make_unique<Parts>(options, std::move(warn));
}
Detector::Detector(Detector&&) noexcept = default;
Detector& Detector::operator=(Detector&&) noexcept = default;
Detector::~Detector() = default;

void Detector::add_odometry(const Odometry& odometry) { parts_->path.add(odometry); }

Detections Detector::detect(const Scan& scan) {
  scan.validate();
  if (scan.cloud) scan.cloud->validate();
  if (scan.T_odom_robot) add_odometry({scan.time, *scan.T_odom_robot});
  return {parts_->path.time_of(scan), scan.cloud ? parts_->in_space(*scan.cloud) : parts_->in_plane(scan)};
}

}  // namespace cairn
