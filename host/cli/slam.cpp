#include "engine/slam.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "engine/semistatic/keypoints.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/rgbd_folder.hpp"
#include "host/io/slam_file.hpp"
#include "host/scheduler/read_ahead.hpp"

namespace cairn::cli {
namespace {

std::optional<Eigen::Isometry3d> pose3_from(const std::vector<double>& numbers, const char* flag) {
  if (numbers.empty()) return std::nullopt;
  const Eigen::Quaterniond rotation(&numbers[3]);
  if (std::abs(rotation.norm() - 1) > 0.01)
    throw InputError(fmt::format("{}: the quaternion's length is {:.3g}, not 1", flag, rotation.norm()));
  return Eigen::Translation3d(Eigen::Vector3d(numbers.data())) * rotation.normalized();
}

Camera camera_from(const std::vector<double>& numbers) {
  const auto at = [&](int i) { return static_cast<float>(numbers[i]); };
  return {at(0), at(1), at(2), at(3)};
}

struct Loaded {
  std::optional<RgbdFrame> frame;
  std::vector<std::string> warnings;
};

/// Catches, on the first frame that has any depth, what would otherwise give a wrong map without a word.
bool check_first(const RgbdFrame& frame, const Camera& camera, const SlamOptions& options) {
  const kernels::DepthImage& depth = frame.depth;
  if (!(camera.cx > 0 && camera.cy > 0 && camera.cx < static_cast<float>(depth.width) &&
        camera.cy < static_cast<float>(depth.height)))
    throw InputError(fmt::format("the camera's centre is outside this image of {} x {}", depth.width, depth.height));
  std::vector<std::uint16_t> valid;
  std::copy_if(depth.values.begin(), depth.values.end(), std::back_inserter(valid),
               [](std::uint16_t value) { return value != 0 && value != 65535; });
  if (valid.empty()) return false;
  std::sort(valid.begin(), valid.end());
  const double near = valid[valid.size() / 4] / double{depth.units_per_metre};
  const double far = valid[valid.size() * 3 / 4] / double{depth.units_per_metre};
  constexpr double kLeastVoxels = 10;
  if (near < options.max_depth && far > kLeastVoxels * options.voxel) return true;
  throw InputError(fmt::format(
      "the depth scale looks wrong: at {} a metre, the middle half of the depths are from {:.3g} to {:.3g} m; "
      "set --depth-scale, or slam.voxel and slam.max_depth",
      depth.units_per_metre, near, far));
}

/// The camera's pose in the wheels' frame, at rising times.
class Wheels {
 public:
  explicit Wheels(const SlamArguments& arguments)
      : poses_(arguments.odometry.empty() ? std::vector<TumPose>{} : read_trajectory(arguments.odometry)),
        T_robot_camera_(pose3_from(arguments.mount, "--mount").value_or(forward_camera())) {}

  std::optional<Eigen::Isometry3d> at(double time) {
    while (next_ + 1 < poses_.size() && poses_[next_].time < time) ++next_;
    if (next_ >= poses_.size() || time < poses_[next_ - 1].time || time > poses_[next_].time) return std::nullopt;
    const TumPose& before = poses_[next_ - 1];
    used = true;
    const double share = (time - before.time) / std::max(1e-9, poses_[next_].time - before.time);
    return to_isometry(interpolate(to_pose2(before), to_pose2(poses_[next_]), share)) * T_robot_camera_;
  }

  bool used = false;

 private:
  std::vector<TumPose> poses_;
  Eigen::Isometry3d T_robot_camera_;
  std::size_t next_ = 1;
};

std::string pose_line(double time, const Eigen::Isometry3d& pose) {
  const Eigen::Quaterniond q(pose.linear());
  return fmt::format("{:.6f} {:.5f} {:.5f} {:.5f} {:.8f} {:.8f} {:.8f} {:.8f}\n", time, pose(0, 3), pose(1, 3),
                     pose(2, 3), q.x(), q.y(), q.z(), q.w());
}

void write_maps(const SlamArguments& arguments, Slam& slam) {
  if (!arguments.out_objects.empty()) write_file(arguments.out_objects, objects_csv(slam.objects()));
  if (!arguments.out_changes.empty()) write_file(arguments.out_changes, changes_csv(slam.changes()));
  if (slam.is_full()) warn("the map reached belief.memory_budget_mb, and stopped growing");
  if (arguments.save.empty() && arguments.out_mesh.empty() && arguments.out_map.empty()) return;
  const SlamMap map = slam.map();
  if (!arguments.save.empty()) write_slam_map(arguments.save, map);
  if (!arguments.out_mesh.empty()) write_file(arguments.out_mesh, mesh_ply(mesh_of(map)));
  if (!arguments.out_map.empty())
    write_map(arguments.out_map, blaming(arguments.out_map, [&] { return floor_plan_of(map); }));
}

}  // namespace

int run_slam(const SlamArguments& arguments, const EngineFlags& engine) {
  const Stopwatch stopwatch;
  const std::vector<std::string> outputs{arguments.out,         arguments.status,   arguments.out_objects,
                                         arguments.out_changes, arguments.out_mesh, arguments.out_map};
  for (const std::string& map : {arguments.resume, arguments.save})
    check_distinct({map, arguments.odometry, engine.config}, outputs);
  LocalizerOptions options = engine.options();
  const int threads = options.threads > 0 ? options.threads : default_thread_count();
  const int readers = std::min(threads, 4);
  options.threads = std::max(1, threads - readers);
  const Camera camera = camera_from(arguments.camera);
  const RgbdFolder folder(arguments.rgbd, arguments.depth_scale);
  Wheels wheels(arguments);
  std::optional<SlamMap> earlier =
      arguments.resume.empty() ? std::nullopt : std::optional(read_slam_map(arguments.resume));
  if (earlier) options.slam.voxel = earlier->voxel;
  Slam slam(camera, options, pose3_from(arguments.initial_pose, "--initial-pose"), earlier ? &*earlier : nullptr);
  earlier.reset();
  note("running on " + slam.device_description());
  PoseFiles files(arguments.out, {{arguments.status, "time,state,landmarks,objects\n"}});

  keep_opencv_on_the_calling_thread();
  ReadAhead<Loaded> frames(folder.size(), threads > 1 ? readers : 0, [&](std::size_t i) {
    Loaded loaded;
    loaded.frame = folder.read(i, [&](const std::string& message) { loaded.warnings.push_back(message); });
    if (loaded.frame && !arguments.colour_camera.empty())
      register_colour(*loaded.frame, camera_from(arguments.colour_camera), camera);
    if (loaded.frame)
      loaded.frame->keypoints =
          blaming(folder.depth_path(i), [&] { return find_keypoints(*loaded.frame, camera, options.slam); });
    return loaded;
  });
  ProgressBar progress;
  std::optional<std::pair<int, int>> size;
  std::size_t count = 0;
  std::size_t tracked = 0;
  State state = State::tracking;
  const bool finished = files.write_all([&] {
    for (std::size_t i = 0; i < folder.size() && !interrupted(); ++i) {
      auto [frame, warnings] = frames.next();
      for (const std::string& warning : warnings) warn(warning);
      if (!frame) continue;
      const std::pair own(frame->depth.width, frame->depth.height);
      if (!size &&
          blaming(folder.depth_path(i), [&, &first = *frame] { return check_first(first, camera, options.slam); }))
        size = own;
      if (size.value_or(own) != own)
        throw InputError(fmt::format("{}: the image sizes differ: this is {} x {}, unlike the first frame",
                                     folder.depth_path(i).string(), own.first, own.second));
      frame->T_odom_camera = wheels.at(frame->time);
      const SlamEstimate estimate = slam.add(*frame);
      files.add(pose_line(frame->time, estimate.T_world_camera),
                {fmt::format("{:.6f},{},{},{}\n", frame->time, to_string(estimate.state), estimate.landmarks,
                             estimate.changes.size())});
      if (std::exchange(state, estimate.state) != state)
        note(fmt::format("{} from {:.3f} s", to_string(state), frame->time));
      ++count;
      tracked += static_cast<std::size_t>(state == State::tracking);
      progress.show(static_cast<double>(i) / static_cast<double>(folder.size()), to_string(state));
    }
    if (!size && !interrupted()) throw InputError(arguments.rgbd + ": no frame could be read that has any depth");
  });
  if (!finished) return kInterruptedExit;
  if (!arguments.odometry.empty() && !wheels.used)
    warn(arguments.odometry + " was not used: its stamps do not overlap the frames'");
  write_maps(arguments, slam);
  note(fmt::format("{} frames, {} of them tracking, at {:.1f} a second; {} objects, and {} changes", count, tracked,
                   static_cast<double>(count) / stopwatch.seconds(), slam.objects().objects.size(),
                   slam.changes().size()));
  return 0;
}

}  // namespace cairn::cli
