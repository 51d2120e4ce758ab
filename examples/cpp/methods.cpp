// Teaches a dock and maps the poles from a bag's first seconds, and uses both: methods BAG
#include <cairn.hpp>
#include <cstdio>

namespace {

void warn(const std::string& message) { static_cast<void>(std::fprintf(stderr, "%s\n", message.c_str())); }

void run(const char* bag) {
  cairn::DockTeacher teacher;
  cairn::Detector detector;
  cairn::ObjectMapBuilder objects;
  cairn::PomBuilder places({});
  std::vector<cairn::Scan> scans;
  const std::unique_ptr<cairn::RecordSource> records = cairn::open_bag(bag, warn);
  while (const std::optional<cairn::LogRecord> record = scans.size() < 50 ? records->next() : std::nullopt) {
    const auto* scan = std::get_if<cairn::Scan>(&*record);
    if (scan == nullptr || !scan->T_odom_robot) continue;
    // Over a few metres the odometry is a good enough map frame.
    const cairn::Detections seen = detector.detect(*scan);
    objects.add(*scan->T_odom_robot, seen);
    places.add_detections(*scan->T_odom_robot, seen);
    teacher.add_scan(scans.emplace_back(*scan));
  }
  cairn::DockTracker tracker(teacher.dock({{"table", {{3.4, -1}, {4.6, -1}, {4.6, 1}, {3.4, 1}}}}));
  for (const cairn::Scan& scan : scans) tracker.add_scan(scan);
  const cairn::DockPose table = tracker.poses().front();
  const cairn::ObjectMap map = objects.build();
  std::printf("%s %.3f %.3f\n%zu objects, the first with a likelihood of %.2f\n",
              std::string(to_string(table.state)).c_str(), table.T_object_robot.x, table.T_object_robot.y,
              map.objects.size(), cairn::pom_likelihoods(places.merged_into({}), map.objects).front());
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc != 2) throw cairn::InputError("usage: methods BAG");
    run(argv[1]);
    return 0;
  } catch (const std::exception& error) {
    warn(error.what());
    return 2;
  }
}
