#include "host/cli/mapping_drive.hpp"

#include <fmt/core.h>

#include "engine/geometry/pose3.hpp"
#include "engine/odometry/odometry_history.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/progress_bar.hpp"

namespace cairn::cli {
namespace {

using PoseOf = std::function<std::optional<StampedPose>(const Recording::Moment&)>;

std::optional<StampedPose> own_pose(const Recording::Moment& moment) {
  if (const auto* odometry = std::get_if<Odometry>(&moment.record))
    return StampedPose{odometry->time, odometry->T_odom_robot, moment.z};
  const Scan& scan = std::get<Scan>(moment.record);
  return scan.T_odom_robot ? std::optional(StampedPose{scan.time, *scan.T_odom_robot, 0}) : std::nullopt;
}

std::optional<StampedPose> pose_of_cloud(const Recording::Moment& moment) {
  const CloudScan& cloud = *std::get<Scan>(moment.record).cloud;
  if (!cloud.T_odom_robot) return std::nullopt;
  return StampedPose{cloud.time, to_pose2(from_numbers(*cloud.T_odom_robot)), (*cloud.T_odom_robot)[2]};
}

PoseOf poses_on(const Maps& maps, const StartFlags& start, const LocalizerOptions& options) {
  return [localizer =
              std::make_shared<Localizer>(start_localizer(maps, start, options))](const Recording::Moment& moment) {
    feed(moment.record, *localizer);
    const Estimate now = localizer->estimate();
    return now.state == State::tracking ? std::optional(StampedPose{now.time, now.T_map_robot, now.z}) : std::nullopt;
  };
}

/// The cause is for a drive of which no pose is known.
std::pair<PoseOf, std::string> choose_poses(const MappingFlags& flags, const Drive& drive,
                                            const LocalizerOptions& options) {
  const Recording::Files& files = flags.files;
  if (!flags.has_scans()) return {own_pose, "it has no pose between --from and --to"};
  if (!files.odometry.empty()) {
    // A folder has read the trajectory itself, and the times are those of its scans.
    if (!flags.clouds.empty()) return {pose_of_cloud, "it has no pose between --from and --to"};
    const auto pose_of = [path = Trajectory(read_trajectory(files.odometry, files.times))](
                             const Recording::Moment& moment) { return path.at(time_of(moment.record)); };
    return {pose_of, "its stamps do not overlap those of " + files.odometry};
  }
  if (!flags.start.cloud_map.empty()) {
    return {poses_on(load_maps(flags.start), flags.start, options),
            "the robot was never tracking on the point map; try --initial-pose"};
  }
  if (!flags.clouds.empty()) throw InputError("--clouds requires --cloud-map or --trajectory");
  if (!flags.start.map.empty() || drive.has_own_map()) {
    return {poses_on({drive.floor_plan(flags.start.map), {}}, flags.start, options),
            "the robot was never tracking on the floor plan; try --initial-pose, or `cairn check`"};
  }
  drive.require_odometry("and no map; give --map or --trajectory");
  if (flags.bag.odom_frame.empty())
    warn("the poses are the odometry's, which drifts; give --map or --trajectory, or --odom-frame map after SLAM");
  return {own_pose, "it has no odometry"};
}

}  // namespace

bool replay_for_mapping(const MappingFlags& flags, const LocalizerOptions& options,
                        const std::function<MapMaker(bool uses_detector)>& prepare) {
  if (!flags.has_scans() && !flags.has_detection_file())
    throw InputError("--trajectory requires --detections or --points, or a --bag or --log to find objects in");
  MappingFlags wanted = flags;
  wanted.bag.is_3d = !flags.start.cloud_map.empty();
  if (wanted.bag.is_3d) flags.require_clouds();
  wanted.bag.needs_scans = !flags.start.map.empty() || wanted.bag.is_3d;
  wanted.bag.needs_motion = flags.files.odometry.empty();
  Drive drive(wanted, options);
  drive.announce();
  Recording recording = drive.recording(true);
  const auto [pose_of, why_none] = choose_poses(flags, drive, options);
  const MapMaker maker = prepare(recording.has_detector());
  ClassWatch classes({}, options);
  OdometryHistory path(0);
  ProgressBar progress;
  std::optional<StampedPose> latest;
  std::size_t frames = 0;
  std::size_t placed = 0;
  catch_interrupts();
  while (const std::optional<Recording::Moment> moment = interrupted() ? std::nullopt : recording.next()) {
    progress.show(recording.progress(), "mapping");
    frames += moment->detections.size();
    const std::optional<StampedPose> pose = pose_of(*moment);
    if (!pose) continue;
    // A scan that arrived late is placed on the path so far.
    constexpr double kClockStep = 3;  // Seconds.
    const bool is_late =
        flags.has_scans() && latest && pose->time < latest->time && pose->time > latest->time - kClockStep;
    try {
      if (!is_late) {
        path.append(pose->time, between(path.latest(), latest.emplace(*pose).T_map_robot));
        maker.add_pose(pose->T_map_robot);
      }
      for (const Detections& frame : moment->detections) {
        classes.check(frame);
        maker.add_detections(path.at(frame.time), pose->z, frame);
        ++placed;
      }
    } catch (const InputError& error) {
      throw InputError(recording.locate(error.what()));
    }
  }
  if (interrupted()) return false;
  if (!latest) throw InputError(flags.name() + ": " + why_none);
  if (2 * placed < frames) warn(fmt::format("only {} of the {} frames of detections had a known pose", placed, frames));
  return true;
}

}  // namespace cairn::cli
