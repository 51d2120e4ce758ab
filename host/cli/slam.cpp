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

/// The camera's pose in the wheels' frame.
class Wheels {
 public:
  Wheels(Drive& drive, const CameraInput& camera)
      : path_(read_poses(drive, camera)), T_robot_camera_(camera.mount().value_or(forward_camera())) {}

  std::optional<Eigen::Isometry3d> at(double time) {
    const std::optional<StampedPose> pose = path_.at(time);
    used = used || pose;
    return pose ? std::optional(to_isometry(pose->T_map_robot) * T_robot_camera_) : std::nullopt;
  }

  bool used = false;

 private:
  static std::vector<TumPose> read_poses(Drive& drive, const CameraInput& camera) {
    if (const std::string& file = drive.flags().files.odometry; !file.empty()) return read_trajectory(file);
    std::vector<TumPose> poses;
    if (!drive.is_bag() || !drive.sources().has_odometry()) return poses;
    if (!camera.mount()) {
      warn("the bag's odometry is not used, as no TF links the camera to it; --mount can say where the camera is");
      return poses;
    }
    drive.announce();
    const std::unique_ptr<RecordSource> records = drive.records({});
    while (const std::optional<LogRecord> record = records->next())
      poses.push_back(to_tum(time_of(*record), std::get<Odometry>(*record).T_odom_robot));
    return poses;
  }

  Trajectory path_;
  Eigen::Isometry3d T_robot_camera_;
};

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
  if (arguments.camera.rgbd.empty() && arguments.bags.empty()) throw InputError("--rgbd is required, or --bag");
  if (!arguments.camera.mount.empty() && arguments.files.odometry.empty() && arguments.bags.empty())
    throw InputError("--mount requires --odometry or --bag");
  require_opencv();
  const std::vector<std::string> outputs{arguments.out,         arguments.status,   arguments.out_objects,
                                         arguments.out_changes, arguments.out_mesh, arguments.out_map};
  for (const std::string& map : {arguments.resume, arguments.save})
    check_distinct(arguments.inputs({map, engine.config}), outputs);
  check_distinct(arguments.inputs({}), {arguments.save});
  LocalizerOptions options = engine.options();
  const int threads = options.threads > 0 ? options.threads : default_thread_count();
  const int readers = std::min(threads, 4);
  options.threads = std::max(1, threads - readers);
  DriveFlags wanted = arguments;
  wanted.bag.no_scan = true;
  wanted.bag.needs_motion = false;
  Drive drive(wanted, options);
  std::optional<SlamMap> earlier = resumed_map(arguments);
  if (earlier) options.slam.voxel = earlier->voxel;
  CameraInput frames(drive, options.slam, threads > 1 ? readers : 0, arguments.files.window);
  Wheels wheels(drive, frames);
  SlamEstimate estimate{forward_camera(), State::tracking, 0, {}};
  const auto started = [&](const std::optional<Eigen::Isometry3d>& start) {
    Slam slam(frames.camera(), options, start, earlier ? &*earlier : nullptr);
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
      files.add(full_tum_line(frame->time, to_numbers(estimate.T_world_camera)),
                {fmt::format("{:.6f},{},{},{}\n", frame->time, to_string(estimate.state), estimate.landmarks,
                             estimate.changes.size())});
      if (estimate.state != before) note(fmt::format("{} from {:.3f} s", to_string(estimate.state), frame->time));
      ++count;
      tracked += static_cast<std::size_t>(estimate.state == State::tracking);
      progress.show(frames.progress(), to_string(estimate.state));
    }
  });
  if (!finished) return kInterruptedExit;
  if (!arguments.files.odometry.empty() && !wheels.used)
    warn(arguments.files.odometry + " was not used: its stamps do not overlap the frames'");
  write_maps(arguments, slam);
  note(fmt::format("{} frames, {} of them tracking, at {:.1f} a second; {} objects, and {} changes", count, tracked,
                   static_cast<double>(count) / stopwatch.seconds(), slam.objects().objects.size(),
                   slam.changes().size()));
  return 0;
}

}  // namespace cairn::cli
