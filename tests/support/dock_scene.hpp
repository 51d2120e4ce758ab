#pragma once

#include <random>

#include "engine/docking/teaching.hpp"
#include "engine/localizer/dock_locator.hpp"

namespace cairn::testing {

using Polygon = std::vector<Point2>;

/// "box", "shelf", "table", "drum" or "hexagon", around the origin.
std::vector<Polygon> shape_named(const std::string& name);

/// A room of polygons, seen by a lidar of 361 beams over half a turn with 1 cm of noise.
class DockScene {
 public:
  struct Frame {
    Pose2 truth;
    Scan scan;  ///< With odometry.
  };
  struct Command {
    int steps;
    double speed, turn_rate;  ///< At 10 Hz.
  };

  DockScene();
  explicit DockScene(std::vector<Polygon> room) : polygons_(std::move(room)) {}
  DockScene& with(const std::string& shape, const Pose2& pose);

  std::vector<Frame> drive(const Pose2& start, const std::vector<Command>& commands, std::mt19937& random) const;
  /// From the origin, out to the left and to the right of what stands 1.5 m ahead.
  std::vector<Frame> teaching_drive(std::mt19937& random) const;
  /// A curve from behind the origin and to one `side` of it, 1 or -1.
  std::vector<Frame> approach(double side, std::mt19937& random) const;

  const std::vector<Polygon>& polygons() const { return polygons_; }

 private:
  std::vector<Polygon> polygons_;
};

Lesson lesson_of(kernels::Stream& stream, const std::vector<DockScene::Frame>& frames);
Outline box_around(const std::string& name, const Pose2& centre, double half_side = 0.75);

/// Of the object's centre as the robot sees it. It was taught at `taught` and stands at `now`.
Pose2 docking_error(const DockPose& estimate, const Pose2& robot, const Pose2& taught, const Pose2& now);

}  // namespace cairn::testing
