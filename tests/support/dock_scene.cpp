#include "tests/support/dock_scene.hpp"

namespace cairn::testing {
namespace {

Polygon rectangle(double x, double y, double half_x, double half_y) {
  return {{x - half_x, y - half_y}, {x + half_x, y - half_y}, {x + half_x, y + half_y}, {x - half_x, y + half_y}};
}

Polygon regular(int corners, double radius) {
  Polygon polygon(corners);
  for (int i = 0; i < corners; ++i) polygon[i] = Pose2{0, 0, 2 * M_PI * i / corners} * Point2{radius, 0};
  return polygon;
}

/// Along the x axis, to polygons in the ray's frame.
double range_to(const std::vector<Polygon>& polygons, const Pose2& ray) {
  const double cos = std::cos(ray.yaw);
  const double sin = std::sin(ray.yaw);
  const auto local = [&](const Point2& p) {
    return Point2{cos * (p.x - ray.x) + sin * (p.y - ray.y), cos * (p.y - ray.y) - sin * (p.x - ray.x)};
  };
  double nearest = HUGE_VAL;
  for (const Polygon& polygon : polygons) {
    Point2 a = local(polygon.back());
    for (const Point2& corner : polygon) {
      const Point2 b = local(corner);
      const double crossing = (a.y > 0) != (b.y > 0) ? a.x + (b.x - a.x) * a.y / (a.y - b.y) : -1;
      if (crossing > 0) nearest = std::min(nearest, crossing);
      a = b;
    }
  }
  return nearest;
}

}  // namespace

std::vector<Polygon> shape_named(const std::string& name) {
  if (name == "box") return {rectangle(0, 0, 0.3, 0.3)};
  if (name == "shelf")
    return {rectangle(0.2, 0, 0.02, 0.45), rectangle(0, 0.43, 0.22, 0.02), rectangle(0, -0.43, 0.22, 0.02)};
  if (name == "table")
    return {rectangle(0.3, 0.5, 0.03, 0.03), rectangle(0.3, -0.5, 0.03, 0.03), rectangle(-0.3, 0.5, 0.03, 0.03),
            rectangle(-0.3, -0.5, 0.03, 0.03)};
  return {regular(name == "drum" ? 60 : 6, 0.35)};
}

DockScene::DockScene()
    : polygons_{rectangle(0.3, 0.2, 3.7, 3.3), rectangle(3.6, 2.9, 0.4, 0.6), rectangle(0.5, -2.9, 0.5, 0.2)} {}

DockScene& DockScene::with(const std::string& shape, const Pose2& pose) {
  for (Polygon polygon : shape_named(shape)) {
    for (Point2& corner : polygon) corner = pose * corner;
    polygons_.push_back(polygon);
  }
  return *this;
}

std::vector<DockScene::Frame> DockScene::drive(const Pose2& start, const std::vector<Command>& commands,
                                               std::mt19937& random) const {
  std::normal_distribution<double> noise(0, 0.01);
  std::vector<Frame> frames;
  Pose2 robot = start;
  Pose2 odometry;
  for (const auto [steps, speed, turn_rate] : commands) {
    for (int step = 0; step < steps; ++step) {
      Scan& scan = frames.emplace_back(Frame{robot, {}}).scan;
      scan.time = 0.1 * static_cast<double>(frames.size());
      scan.angle_min = -M_PI / 2;
      scan.angle_increment = M_PI / 360;
      scan.range_max = 30;
      scan.T_odom_robot = odometry;
      for (int beam = 0; beam <= 360; ++beam) {
        const double range =
            range_to(polygons_, {robot.x, robot.y, robot.yaw + scan.angle_min + beam * scan.angle_increment});
        scan.ranges.push_back(static_cast<float>(range + noise(random)));
      }
      robot = robot * Pose2{speed / 10, 0, turn_rate / 10};
      odometry = odometry * Pose2{speed / 10 + noise(random), 0, turn_rate / 10 + noise(random)};
    }
  }
  return frames;
}

std::vector<DockScene::Frame> DockScene::teaching_drive(std::mt19937& random) const {
  return drive({}, {{12, 0, 1}, {20, 0.5, 0}, {20, -0.5, 0}, {24, 0, -1}, {20, 0.5, 0}}, random);
}

std::vector<DockScene::Frame> DockScene::approach(double side, std::mt19937& random) const {
  return drive({-0.9, 1.1 * side, -0.8 * side}, {{40, 0.3, 0.2 * side}}, random);
}

Lesson lesson_of(kernels::Stream& stream, const std::vector<DockScene::Frame>& frames) {
  Lesson lesson(stream, {}, frames.front().truth, {});
  for (const auto& [truth, scan] : frames) lesson.add(beams_of(scan, {}, {}), scan.T_odom_robot.value());
  lesson.finish();
  return lesson;
}

Outline box_around(const std::string& name, const Pose2& centre, double half_side) {
  return {name, rectangle(centre.x, centre.y, half_side, half_side)};
}

Pose2 docking_error(const DockPose& estimate, const Pose2& robot, const Pose2& taught, const Pose2& now) {
  return between(between(robot, now), between(estimate.T_object_robot, taught));
}

}  // namespace cairn::testing
