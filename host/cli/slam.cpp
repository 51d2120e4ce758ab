#include "engine/slam.hpp"
#include "engine/failover.hpp"
#include "engine/slam/keypoints.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "host/cli/camera_input.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/cli/progress_bar.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/slam_file.hpp"

namespace cairn::cli {
namespace {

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

std::optional<SlamMap> resumed_map(const SlamArguments& arguments) {
  return arguments.resume.empty() ? std::nullopt : std::optional(read_slam_map(arguments.resume));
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
  require_opencv();
  const std::vector<std::string> outputs{arguments.out,         arguments.status,   arguments.out_objects,
                                         arguments.out_changes, arguments.out_mesh, arguments.out_map};
  for (const std::string& map : {arguments.resume, arguments.save})
    check_distinct({map, arguments.odometry, engine.config}, outputs);
  LocalizerOptions options = engine.options();
  const int threads = options.threads > 0 ? options.threads : default_thread_count();
  const int readers = std::min(threads, 4);
  options.threads = std::max(1, threads - readers);
  Wheels wheels(arguments);
  std::optional<SlamMap> earlier = resumed_map(arguments);
  if (earlier) options.slam.voxel = earlier->voxel;
  CameraInput frames(arguments, options.slam, threads > 1 ? readers : 0);
  SlamEstimate estimate{forward_camera(), State::tracking, 0, {}};
  const auto started = [&](const std::optional<Eigen::Isometry3d>& start) {
    Slam slam(camera_from(arguments.camera), options, start, earlier ? &*earlier : nullptr);
    earlier.reset();
    note("running on " + slam.device_description());
    return slam;
  };
  std::optional<Eigen::Isometry3d> last_pose = pose3_from(arguments.initial_pose, "--initial-pose");
  Slam slam = started(last_pose);
  Failover failover(choose_device(options.device));
  PoseFiles files(arguments.out, {{arguments.status, "time,state,landmarks,objects\n"}});
  ProgressBar progress;
  std::size_t count = 0;
  std::size_t tracked = 0;
  const bool finished = files.write_all([&] {
    while (std::optional<RgbdFrame> frame = interrupted() ? std::nullopt : frames.next()) {
      frame->T_odom_camera = wheels.at(frame->time);
      const State before = estimate.state;
      const auto add = [&] { estimate = slam.add(*frame); };
      const auto rebuild = [&] {
        options.device = DeviceRequest::cpu;
        earlier = resumed_map(arguments);
        slam = started(last_pose);
        add();
      };
      if (const auto notice = failover.run(add, rebuild)) warn(*notice + ", without what this run had mapped");
      if (estimate.state == State::tracking) last_pose = estimate.T_world_camera;
      files.add(pose_line(frame->time, estimate.T_world_camera),
                {fmt::format("{:.6f},{},{},{}\n", frame->time, to_string(estimate.state), estimate.landmarks,
                             estimate.changes.size())});
      if (estimate.state != before) note(fmt::format("{} from {:.3f} s", to_string(estimate.state), frame->time));
      ++count;
      tracked += static_cast<std::size_t>(estimate.state == State::tracking);
      progress.show(frames.progress(), to_string(estimate.state));
    }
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
