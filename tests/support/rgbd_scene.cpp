#include "tests/support/rgbd_scene.hpp"

#include "engine/geometry/pose3.hpp"

namespace cairn::testing {
namespace {

/// Two grids of random greys, laid over each other askew.
double shade(const Eigen::Vector3d& point, unsigned texture) {
  double sum = 0;
  for (const double side : {0.11, 0.17}) {
    const Eigen::Array3i cell = (point.array() / side + 10.37).cast<int>();
    const unsigned hash =
        (cell.x() * 73856093U ^ cell.y() * 19349663U ^ cell.z() * 83492791U ^ texture * 977U) * 2654435761U;
    sum += (hash >> 20U) % 125;
  }
  return sum;
}

Pose2 on_loop(double frame) { return Pose2{0, 0, 2 * M_PI * frame / RgbdLoop::kLap} * Pose2{4, 0, M_PI / 2}; }

Eigen::Isometry3d camera_on(const Pose2& robot) {
  return to_isometry(robot) * Eigen::Translation3d(0, 0, 1.3) * Eigen::AngleAxisd(0.4, Eigen::Vector3d::UnitY()) *
         forward_camera();
}

}  // namespace

RgbdScene RgbdScene::ring() {
  RgbdScene scene;
  for (unsigned i = 0; i < 5; ++i)
    scene.crates.push_back({Pose2{0, 0, 2 * M_PI * i / 5} * Pose2{1.3, 0, 0.3 * i}, {0.3, 0.22 + 0.02 * i, 0.25}, i});
  return scene;
}

Eigen::Isometry3d RgbdScene::camera_at(int frame) {
  return camera_on(Pose2{0, 0, 2 * M_PI * frame / kLap} * Pose2{3.2, 0, M_PI});
}

RgbdLoop::RgbdLoop() {
  for (unsigned i = 0; i < 8; ++i) {
    const double frame = (i < 4 ? 11 : 11 + kLap / 2.0) + (i % 4 < 2 ? 0 : 6);
    scene.crates.push_back({on_loop(frame) * Pose2{0, i % 2 == 0 ? 0.8 : -0.7, 0.4 * i}, {0.3, 0.24, 0.3}, i});
  }
}

Eigen::Isometry3d RgbdLoop::camera_at(int frame) { return camera_on(on_loop(frame)); }

Eigen::Isometry3d RgbdLoop::odometry_at(int frame, double heading_drift, double scale_error) {
  const Pose2 step = between(on_loop(0), on_loop(1));
  Pose2 robot = on_loop(0);
  for (int i = 0; i < frame; ++i)
    robot =
        robot * Pose2{(1 + scale_error) * step.x, (1 + scale_error) * step.y, step.yaw + heading_drift * step.length()};
  return camera_on(robot);
}

LocalizerOptions RgbdScene::options() {
  LocalizerOptions options;
  options.device = DeviceRequest::cpu;
  options.threads = 1;
  options.slam.stride = 2;
  return options;
}

RgbdFrame RgbdScene::render(const Eigen::Isometry3d& T_world_camera, double time, std::mt19937& random) const {
  RgbdFrame frame{time, {320, 240, {}, 5000}, {}, {}, {}, std::nullopt, std::nullopt};
  std::vector<Eigen::Isometry3d> views;
  views.reserve(crates.size());
  for (const Crate& crate : crates)
    views.push_back((to_isometry(crate.pose) * Eigen::Translation3d(0, 0, crate.half.z())).inverse() * T_world_camera);
  for (int v = 0; v < 240; ++v) {
    for (int u = 0; u < 320; ++u) {
      const Eigen::Vector3d ray = to_eigen(kCamera.at(static_cast<float>(u), static_cast<float>(v), 1));
      double depth = -T_world_camera(2, 3) / std::min(-1e-9, T_world_camera.linear().row(2).dot(ray));
      double grey = 110;
      std::uint16_t label = 0;
      for (std::size_t i = 0; i < crates.size(); ++i) {
        const Eigen::Array3d way = (views[i].linear() * ray).array() + 1e-12;
        const Eigen::Array3d middle = -views[i].translation().array() / way;
        const Eigen::Array3d reach = crates[i].half.array() / way.abs();
        const double enter = (middle - reach).maxCoeff();
        if (enter <= 0 || enter >= std::min(depth, (middle + reach).minCoeff())) continue;
        depth = enter;
        grey = shade(views[i] * (enter * ray), crates[i].texture);
        label = crates[i].label;
      }
      depth += 0.002 * depth * depth * (std::ldexp(static_cast<double>(random()), -31) - 1);
      frame.depth.values.push_back(depth > 0 && depth < 6 ? static_cast<std::uint16_t>(5000 * depth) : 0);
      frame.grey.push_back(static_cast<std::uint8_t>(grey));
      frame.labels.push_back(label);
    }
  }
  return frame;
}

}  // namespace cairn::testing
