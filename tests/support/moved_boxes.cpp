#include "tests/support/moved_boxes.hpp"

#include <random>

#include "engine/geometry/pose3.hpp"

namespace cairn::testing {
namespace {
constexpr double kNoise = 0.03;
constexpr int kStill = 4;
}  // namespace

EmOptions moved_boxes_options() {
  EmOptions options;
  options.iterations = 20;
  options.change = {0.05, 2};
  return options;
}

MovedBoxesOutcome run_moved_boxes(const EmOptions& options, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> unit(-1, 1);
  std::normal_distribution<double> normal;
  kernels::Stream stream(Device::cpu, 1);
  SemiStaticEm em(stream, options);
  std::vector<Pose2> boxes;
  for (int id = 0; id < 10; ++id) {
    const Pose2 mapped{6 * unit(random), 6 * unit(random), M_PI * unit(random)};
    EmObject& object = em.objects[id];
    object.pose << mapped.x, mapped.y, 0, mapped.yaw;
    object.belief = {0, 0.05, 1, 1};
    for (int corner = 0; corner < 4; ++corner)
      object.landmarks.push_back({{corner < 2 ? 0.5 : -0.5, corner % 2 == 0 ? 0.3 : -0.3, 0}, 1e4});
    const Point2 shift = Pose2{0, 0, M_PI * unit(random)} * Point2{0.65 + 0.35 * unit(random), 0};
    boxes.push_back(id < kStill ? mapped : mapped * Pose2{shift.x, shift.y, 0.3 * unit(random)});
  }
  MovedBoxesOutcome outcome{true, 0, {}};
  Pose2 robot;
  const Pose2 step{0.3, 0, 0.1};
  for (int i = 0; i < 3; ++i) {
    EmFrame frame;
    frame.time = i;
    if (i == 0) {
      frame.T_world_sensor = to_isometry({0.15 * normal(random), 0.15 * normal(random), 0.03 * normal(random)});
      frame.doubt = 0.25;  // What those errors come to at a typical box.
    } else {
      robot = robot * step;
      frame.motions.push_back(
          {to_isometry(step * Pose2{0.02 * normal(random), 0.02 * normal(random), 0.005 * normal(random)}),
           pose_information(0.02, 0.005)});
      frame.T_world_sensor = em.pose() * frame.motions[0].pose;
      frame.doubt = 0.1;
    }
    for (int id = 0; id < 10; ++id) {
      for (int corner = 0; corner < 4; ++corner) {
        const Eigen::Vector3d noise(kNoise * normal(random), kNoise * normal(random), 0);
        frame.observations.push_back(
            {id, corner, to_isometry(between(robot, boxes[id])) * em.objects[id].landmarks[corner].in_object + noise,
             kNoise});
      }
    }
    for (const auto& costs : em.add(frame).costs) outcome.costs.push_back(costs);
  }
  for (const auto& [id, object] : em.objects)
    outcome.found_all &= (object.belief.expectation() < 0.4) == (id >= kStill);
  outcome.metres = between(robot, to_pose2(em.pose())).length();
  return outcome;
}

}  // namespace cairn::testing
