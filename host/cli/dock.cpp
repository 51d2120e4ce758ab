#include <fmt/core.h>

#include "engine/docking/beam_path.hpp"
#include "engine/docking/teaching.hpp"
#include "engine/failover.hpp"
#include "engine/localizer/dock_locator.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/io/dock_file.hpp"
#include "host/report/dock_plot.hpp"

namespace cairn::cli {
namespace {

/// A log's records, on a BeamPath.
class DockLog {
 public:
  DockLog(const std::string& path, const LocalizerOptions& options)
      : reader_(path, options.lidar.mount, warn), path_(options) {}

  bool next() {
    record = reader_.next();
    if (!record) return false;
    const auto* scan = std::get_if<Scan>(&*record);
    if (scan == nullptr) path_.add(std::get<Odometry>(*record));
    beams = scan != nullptr ? path_.add(*scan) : Beams{};
    time = std::visit([](const auto& either) { return either.time; }, *record);
    T_odom_robot = path_.pose();
    return true;
  }

  std::optional<LogRecord> record;
  double time = 0;
  Pose2 T_odom_robot;
  Beams beams;

 private:
  CarmenReader reader_;
  BeamPath path_;
};

/// NAME=XMIN,YMIN,XMAX,YMAX, or NAME and three or more corners.
Outline parse_outline(const std::string& text) {
  const std::size_t equals = text.rfind('=');
  std::vector<double> numbers;
  for (std::size_t at = equals; at != std::string::npos;) {
    const std::size_t end = text.find_first_of(",; ", at + 1);
    if (const std::string word = text.substr(at + 1, end - at - 1); !word.empty())
      numbers.push_back(finite_number(word, "a coordinate of --object"));
    at = end;
  }
  if (numbers.size() < 4 || numbers.size() % 2 != 0)
    throw InputError(fmt::format(
        "--object {} is not NAME=XMIN,YMIN,XMAX,YMAX or NAME=X1,Y1,X2,Y2,X3,Y3...; a NAME alone needs --moved",
        excerpt(text)));
  if (numbers.size() == 4)
    numbers = {numbers[0], numbers[1], numbers[2], numbers[1], numbers[2], numbers[3], numbers[0], numbers[3]};
  Outline outline{text.substr(0, equals), {}};
  for (std::size_t i = 0; i < numbers.size(); i += 2) outline.corners.push_back({numbers[i], numbers[i + 1]});
  return outline;
}

Lesson learn(kernels::Stream& stream, const std::string& path, const Pose2& start, const LocalizerOptions& options) {
  Lesson lesson(stream, options.dock, start, {});
  for (DockLog log(path, options); log.next();) blaming(path, [&] { lesson.add(log.beams, log.T_odom_robot); });
  blaming(path, [&] { lesson.finish(); });
  return lesson;
}

/// From where the floor plan puts the robot at the lesson's last scan.
Pose2 place_on_map(const DockTeachArguments& arguments, const Lesson& lesson, const LocalizerOptions& options) {
  Localizer localizer(load_map(arguments.map), options);
  if (!arguments.map_pose.empty()) localizer.relocalize(Prior::around(pose_from(arguments.map_pose)));
  Estimate last;
  for (DockLog log(arguments.log, options); log.next();) {
    if (const auto* scan = std::get_if<Scan>(&log.record.value())) localizer.add_scan(*scan);
    if (!log.beams.empty() && is_near(log.T_odom_robot, lesson.last_odometry(), 0, 0)) last = localizer.estimate();
  }
  if (last.state != State::tracking)
    throw InputError(fmt::format("{}: the drive is not enough to find its place on {}; give --map-pose as well",
                                 arguments.log, arguments.map));
  return last.T_map_robot * lesson.last_pose().inverse();
}

std::string describe(const Dock& dock) {
  std::string text = fmt::format("background: {} points\n", dock.background.size());
  for (const DockObject& object : dock.objects)
    text += fmt::format("object {}: {} points around {:.3f} {:.3f}\n", excerpt(object.name), object.points.size(),
                        object.centre().x, object.centre().y);
  if (const auto& pose = dock.T_map_dock)
    text += fmt::format("on the map at: {:.3f} {:.3f} {:.4f}\n", pose->x, pose->y, pose->yaw);
  return text;
}

void report(const Dock& dock, const std::vector<DockPose>& poses) {
  for (std::size_t i = 0; i < poses.size(); ++i) {
    const DockPose& pose = poses[i];
    const Point2 then = dock.objects[i].centre();
    const Point2 now = pose.T_dock_object * then;
    if (pose.state == DockState::tracking) {
      note(fmt::format("{} has moved by {:.1f} and {:.1f} mm, and turned by {:.2f} degrees; {} inliers",
                       excerpt(pose.object), 1e3 * (now.x - then.x), 1e3 * (now.y - then.y),
                       to_degrees(pose.T_dock_object.yaw), pose.inliers));
    } else {
      warn(fmt::format("{} was not located: it is {}, so its poses are only guesses", excerpt(pose.object),
                       pose.state == DockState::searching ? "not yet seen enough" : to_string(pose.state)));
    }
  }
}

}  // namespace

int run_dock_teach(const DockTeachArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.log, arguments.moved, arguments.map, engine.config}, {arguments.out});
  const LocalizerOptions options = engine.options();
  std::vector<Outline> outlines;
  std::optional<std::string> moved_name;
  for (const std::string& text : arguments.objects) {
    if (!arguments.moved.empty() && !moved_name && text.find('=') == std::string::npos) {
      moved_name = text;
    } else {
      outlines.push_back(parse_outline(text));
    }
  }
  if (outlines.empty() && arguments.moved.empty()) throw InputError("--object or --moved is required");
  const Dock dock = on_announced_device(options, [&](Device device) {
    kernels::Stream stream(device, options.threads);
    const Lesson lesson = learn(stream, arguments.log, {}, options);
    std::vector<Outline> all = outlines;
    if (!arguments.moved.empty()) {
      const Lesson other = learn(stream, arguments.moved, pose_from(arguments.moved_start), options);
      all.push_back(
          {moved_name.value_or("object"), blaming(arguments.moved, [&] { return lesson.outline_of_change(other); })});
    }
    Dock taught = blaming(arguments.log, [&] { return lesson.labelled(all); });
    if (!arguments.map_pose.empty()) taught.T_map_dock = pose_from(arguments.map_pose);
    if (!arguments.map.empty()) taught.T_map_dock = place_on_map(arguments, lesson, options);
    return taught;
  });
  write_dock(arguments.out, dock);
  if (arguments.out != "-") fmt::print("{}", describe(dock));
  return 0;
}

int run_dock_show(const ShowArguments& arguments) {
  check_distinct({arguments.map}, {arguments.out});
  const Dock dock = read_dock(arguments.map);
  if (!arguments.out.empty()) write_file(arguments.out, encode_png(draw_dock(dock)));
  if (arguments.out != "-") fmt::print("{}", describe(dock));
  return 0;
}

int run_dock_locate(const DockLocateArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.model, arguments.log, engine.config}, {arguments.out, arguments.status});
  const LocalizerOptions options = engine.options();
  const Dock dock = read_dock(arguments.model);
  std::size_t chosen = 0;
  while (!arguments.object.empty() && dock.objects[chosen].name != arguments.object) {
    if (++chosen == dock.objects.size())
      throw InputError(fmt::format("{} has no object {}", arguments.model, excerpt(arguments.object)));
  }
  DockLog log(arguments.log, options);
  PoseFiles files(arguments.out, {{arguments.status, kDockStatusHeader}});
  Pose2 T_dock_odom = pose_from(arguments.initial_pose);
  std::optional<kernels::Stream> stream;
  std::optional<DockLocator> locator;
  Failover failover(on_working_device(options.device, [&](const DeviceChoice& choice) {
    locator.reset();
    locator.emplace(stream.emplace(announced(choice), options.threads), dock, options.dock, T_dock_odom, Pose2{});
    stream->synchronize();
    return choice;
  }));
  std::vector<DockPose> poses;
  const bool finished = files.write_all([&] {
    while (!interrupted() && log.next()) {
      const auto rebuild = [&] {
        stream->move_to_cpu();
        locator.emplace(*stream, dock, options.dock, T_dock_odom * log.T_odom_robot, log.T_odom_robot);
      };
      if (const auto notice = failover.run([&] { locator->add(log.beams, log.T_odom_robot); }, rebuild)) warn(*notice);
      poses = locator->poses(log.T_odom_robot, options.odometry);
      T_dock_odom = poses[chosen].T_dock_object * poses[chosen].T_object_robot * log.T_odom_robot.inverse();
      files.add(tum_line(log.time, poses[chosen].T_object_robot), {dock_status_lines(log.time, poses)});
    }
  });
  if (!finished) return kInterruptedExit;
  report(dock, poses);
  return 0;
}

}  // namespace cairn::cli
