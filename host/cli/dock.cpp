#include <fmt/core.h>

#include "engine/docking.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/pose_files.hpp"
#include "host/io/dock_file.hpp"
#include "host/report/dock_plot.hpp"
#include "host/report/outline_page.hpp"

namespace cairn::cli {
namespace {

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

void open_for_docking(const Drive& drive) {
  drive.require_odometry("which docking needs");
  drive.announce();
}

DockTeacher learn(Drive& drive, const Pose2& start, const LocalizerOptions& options) {
  DockTeacher teacher(options, start);
  const std::unique_ptr<RecordSource> records = drive.records();
  while (const std::optional<LogRecord> record = records->next())
    blaming(drive.flags().name(), [&] { feed(*record, teacher); });
  blaming(drive.flags().name(), [&] { return teacher.path(); });
  return teacher;
}

/// A second recording of the same robot: a bag if the first is one.
DriveFlags flags_of_moved(const DockTeachArguments& arguments) {
  DriveFlags flags = arguments;
  flags.files.window = {};
  if (flags.bags.empty()) {
    flags.files.log = arguments.moved;
  } else {
    flags.bags = {arguments.moved};
  }
  return flags;
}

/// From where the floor plan puts the robot at the last scan that was taught. The drive before --from helps to find
/// that.
std::optional<Pose2> place_on(const FloorPlan& plan, const DockTeachArguments& arguments, Drive& drive,
                              const StampedPose& last_taught, const LocalizerOptions& options) {
  Localizer localizer(plan, options);
  TimeWindow window = arguments.files.window;
  if (arguments.map_pose.empty()) {
    window.from = 0;
  } else {
    localizer.relocalize(Prior::around(pose_from(arguments.map_pose)));
  }
  Estimate then;
  const std::unique_ptr<RecordSource> records = drive.records(window);
  while (const std::optional<LogRecord> record = records->next()) {
    feed(*record, localizer);
    if (const Estimate now = localizer.estimate(); now.time == last_taught.time) then = now;
  }
  if (then.state != State::tracking) return std::nullopt;
  return then.T_map_robot * last_taught.T_map_robot.inverse();
}

std::optional<Pose2> place_of(const DockTeachArguments& arguments, Drive& drive, DockTeacher& teacher,
                              const LocalizerOptions& options) {
  const bool is_asked = !arguments.map.empty() || !arguments.bag.map_topic.empty();
  if (!is_asked && !arguments.map_pose.empty()) return pose_from(arguments.map_pose);
  if (!is_asked && !drive.has_own_map()) return std::nullopt;
  const FloorPlan plan = drive.floor_plan(arguments.map);
  const std::optional<Pose2> place = place_on(plan, arguments, drive, teacher.path().back(), options);
  if (place) return place;
  const std::string cause = fmt::format("{}: the drive is not enough to find its place on {}; give --map-pose as well",
                                        arguments.name(), arguments.map.empty() ? "the bag's map" : arguments.map);
  if (is_asked) throw InputError(cause);
  warn(cause);
  return std::nullopt;
}

/// Beside the dock's file, unless it has a place of its own. A command that labels objects writes none unasked.
std::string page_of(const DockTeachArguments& arguments) {
  if (!arguments.page.empty() || !arguments.objects.empty() || !arguments.moved.empty()) return arguments.page;
  if (arguments.out == "-") return arguments.out;
  return std::filesystem::path(arguments.out.empty() ? "dock" : arguments.out).replace_extension(".html");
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
  const bool has_labels = !arguments.objects.empty() || !arguments.moved.empty();
  if (!arguments.has_scans()) throw InputError("--log is required, or --bag");
  if (has_labels && arguments.out.empty()) throw InputError("--out is required");
  const std::string page = page_of(arguments);
  std::vector<std::string> inputs = arguments.inputs({arguments.map, engine.config});
  if (!arguments.moved.empty()) inputs = flags_of_moved(arguments).inputs(inputs);
  check_distinct(inputs, {has_labels ? arguments.out : "", page});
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
  Drive drive(arguments, options);
  open_for_docking(drive);
  Dock dock;
  on_announced_device(options, [&](Device device) {
    LocalizerOptions settings = options;
    settings.device = device == Device::cuda ? DeviceRequest::cuda : DeviceRequest::cpu;
    DockTeacher teacher = learn(drive, {}, settings);
    if (!page.empty())
      write_file(page,
                 outline_page(std::filesystem::path(arguments.name()).filename(), teacher.points(), teacher.path()));
    if (!has_labels) return;
    std::vector<Outline> all = outlines;
    if (!arguments.moved.empty()) {
      Drive second(flags_of_moved(arguments), settings);
      open_for_docking(second);
      DockTeacher other = learn(second, pose_from(arguments.moved_start), settings);
      all.push_back(
          {moved_name.value_or("object"), blaming(arguments.moved, [&] { return teacher.outline_of_change(other); })});
    }
    dock = blaming(arguments.name(), [&] { return teacher.dock(all); });
    dock.T_map_dock = place_of(arguments, drive, teacher, settings);
  });
  if (!has_labels) {
    note(fmt::format(
        "no dock was written yet: open {} in a browser, draw around the object, and add the --object that it gives",
        page));
    return 0;
  }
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
  if (!arguments.has_scans()) throw InputError("--log is required, or --bag");
  check_distinct(arguments.inputs({arguments.model, engine.config}), {arguments.out, arguments.status});
  const LocalizerOptions options = engine.options();
  const Dock dock = read_dock(arguments.model);
  std::size_t chosen = 0;
  while (!arguments.object.empty() && dock.objects[chosen].name != arguments.object) {
    if (++chosen == dock.objects.size())
      throw InputError(fmt::format("{} has no object {}", arguments.model, excerpt(arguments.object)));
  }
  Drive drive(arguments, options);
  open_for_docking(drive);
  const std::unique_ptr<RecordSource> records = drive.records();
  PoseFiles files(arguments.out, {{arguments.status, kDockStatusHeader}});
  DockTracker tracker(dock, pose_from(arguments.initial_pose), options);
  note("running on " + tracker.device_description());
  std::vector<DockPose> poses;
  const bool finished = files.write_all([&] {
    double time = 0;
    while (const std::optional<LogRecord> record = interrupted() ? std::nullopt : records->next()) {
      feed(*record, tracker);
      for (const std::string& notice : tracker.take_notices()) warn(notice);
      poses = tracker.poses();
      // A scan that arrived late refines the pose at the latest odometry.
      const auto* scan = std::get_if<Scan>(&*record);
      if (scan == nullptr || scan->T_odom_robot || time == 0) time = time_of(*record);
      files.add(tum_line(time, poses[chosen].T_object_robot), {dock_status_lines(time, poses)});
    }
  });
  if (!finished) return kInterruptedExit;
  report(dock, poses);
  return 0;
}

}  // namespace cairn::cli
