#include "engine/detector.hpp"

#include <gtest/gtest.h>

#include "tests/support/drive.hpp"

namespace cairn::testing {
namespace {

constexpr std::array<Point2, 4> kPoleCentres{{{6, 1}, {-4, 5}, {-7, -3}, {2, -8}}};
constexpr double kPoleRadius = 0.15;

/// Where a robot is that drives at 1.5 m/s and turns at 1 rad/s, from the origin at 10 s.
Pose2 circling_at(double time) { return {1.5 * std::sin(time - 10), 1.5 * (1 - std::cos(time - 10)), time - 10}; }

double range_to_poles(const Pose2& ray) {
  double range = HUGE_VAL;
  for (const Point2& centre : kPoleCentres) {
    const auto [along, aside] = ray.inverse() * centre;
    if (along > 0 && std::abs(aside) < kPoleRadius)
      range = along - std::sqrt(kPoleRadius * kPoleRadius - aside * aside);
  }
  return range;
}

Detections detected_while_circling(const Scan& scan, const LocalizerOptions& options = test_options()) {
  Detector detector(options);
  for (int i = 0; i <= 10; ++i) detector.add_odometry({9.5 + i / 20.0, circling_at(9.5 + i / 20.0)});
  return detector.detect(scan);
}

/// Infinite unless each pole was found once.
double worst_pole_error(const Detections& found) {
  double worst = found.objects.size() == kPoleCentres.size() ? 0 : HUGE_VAL;
  for (const Point2& centre : kPoleCentres) {
    double nearest = HUGE_VAL;
    for (const Object& object : found.objects)
      nearest = std::min(nearest, std::hypot(object.x - centre.x, object.y - centre.y));
    worst = std::max(worst, nearest);
  }
  return worst;
}

TEST(Detector, PlacesPolesAndReflectorsFromAnInvertedLidarThatSweepsInATurn) {
  Scan scan{10, -M_PI, M_PI / 720, 0.1 / 1440, 0, 30, {}, 0, LidarMount{{0.3, 0.1, 1}, true}, {}};
  for (int i = 0; i < 1440; ++i) {
    const Pose2 ray = circling_at(10 + i * scan.time_increment) * scan.mount->T_robot_lidar *
                      Pose2{0, 0, M_PI - i * scan.angle_increment};
    const double range = range_to_poles(ray);
    scan.ranges.push_back(static_cast<float>(std::min(range, 15.0)));
    scan.intensities.push_back(range < 15 && (ray * Point2{range, 0}).y < -7 ? 900 : 300);
  }
  const Detections found = detected_while_circling(scan);
  for (const Object& object : found.objects) EXPECT_EQ(object.label, object.y < -7 ? "reflector" : "pole");
  EXPECT_LT(worst_pole_error(found), 0.14) << "a reflector is placed on its face";
  LocalizerOptions options = test_options();
  options.detector.reflector_intensity = 1000;
  EXPECT_LT(worst_pole_error(detected_while_circling(scan, options)), 0.04);
  options.lidar.deskew = false;
  EXPECT_GT(worst_pole_error(detected_while_circling(scan, options)), 0.4);
}

TEST(Detector, FindsTallPolesAmongSixteenRingsOverTheGroundAndNoStumps) {
  for (const double height : {4.0, 0.5}) {
    auto cloud = std::make_shared<CloudScan>(CloudScan{10, {}, {}, {}, {0.5, 0, 1.2, 0, 0, 0, 1}});
    for (int i = 0; i < 16 * 1800; ++i) {
      const int column = i / 16;
      const double slope = std::tan(to_radians(i % 16 * 2 - 15));
      const double angle = M_PI * column / 900;
      double range = range_to_poles(circling_at(10 + column / 18000.0) * Pose2{0.5, 0, angle});
      if (!(std::abs(1.2 + slope * range - height / 2) < height / 2)) range = slope < 0 ? -1.2 / slope : 50;
      cloud->points.push_back({static_cast<float>(range * std::cos(angle)), static_cast<float>(range * std::sin(angle)),
                               static_cast<float>(range * slope)});
      cloud->times.push_back(static_cast<float>(column) / 18000);
    }
    const Detections found = detected_while_circling(CloudFlattener().flatten(cloud));
    if (height > 1) {
      EXPECT_LT(worst_pole_error(found), 0.06);
    } else {
      EXPECT_TRUE(found.objects.empty());
    }
  }
}

}  // namespace
}  // namespace cairn::testing
