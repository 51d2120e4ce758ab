#include "tests/support/jobs.hpp"

#include <memory>
#include <numeric>

#include "engine/slam/keypoints.hpp"
#include "engine/sources/objects/registration.hpp"
#include "host/sim/box_scene.hpp"
#include "tests/support/car_park.hpp"
#include "tests/support/dock_scene.hpp"
#include "tests/support/drive.hpp"
#include "tests/support/rgbd_scene.hpp"

namespace cairn::testing {
namespace {

LocalizerOptions on(Device device, LocalizerOptions options = test_options()) {
  options.device = device == Device::cpu ? DeviceRequest::cpu : DeviceRequest::cuda;
  return options;
}

int steps_for(Device device, int warm_up, int on_gpu) { return warm_up + (device == Device::cpu ? 3 : 1) * on_gpu; }

/// `step` takes each input in turn, and returns the error.
template <class Input, class Step>
Job warmed_up(std::vector<Input> inputs, int warm_up, Step step) {
  const auto error = std::make_shared<Pose2>();
  const auto count = static_cast<int>(inputs.size());
  auto update = [error, warm_up, inputs = std::move(inputs), step](int i) { *error = step(inputs.at(warm_up + i)); };
  for (int i = -warm_up; i < 0; ++i) update(i);
  return {count - warm_up, std::move(update), [error] { return *error; }};
}

}  // namespace

Job floor_job(Device device) {
  constexpr int kWarmUp = 14;
  const FloorPlan plan = distinct_hall();
  SimulationOptions simulation;
  simulation.odometry_rate = simulation.scan_rate = simulation.speed / 0.3;
  Simulator simulator(plan, simulation);
  std::vector<Simulator::Tick> ticks(steps_for(device, kWarmUp, 8));
  for (Simulator::Tick& tick : ticks) tick = simulator.next();
  const auto localizer = std::make_shared<Localizer>(plan, on(device));
  localizer->relocalize(Prior::around(ticks[0].T_map_robot));
  return warmed_up(ticks, kWarmUp, [localizer](const Simulator::Tick& tick) {
    localizer->add_odometry(tick.odometry);
    if (tick.scan) localizer->add_scan(*tick.scan);
    return between(tick.T_map_robot, localizer->estimate().T_map_robot);
  });
}

Job object_search_job(Device device) {
  constexpr int kWarmUp = 2;
  constexpr int kSightings = 12;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(-1, 1);
  std::vector<Object> street(300);
  for (std::size_t i = 0; i < street.size(); ++i)
    street[i] = {
        i % 3 == 0 ? "sign" : "pole", 4.0 * static_cast<double>(i) + 3 * unit(random), 12 * unit(random), 0, {}, {}};
  struct Seen {
    Pose2 truth;
    std::vector<Object> objects;
  };
  std::vector<Seen> windows(steps_for(device, kWarmUp, 2));
  for (std::size_t i = 0; i < windows.size(); ++i) {
    auto& [truth, objects] = windows[i];
    truth = {street[30 * i].x, unit(random), unit(random)};
    for (std::size_t k = 30 * i; k < 30 * i + kSightings; ++k) {
      const Pose2 at = between(truth, {street[k].x + 0.1 * unit(random), street[k].y + 0.1 * unit(random), 0});
      objects.push_back({street[k].label, at.x, at.y, 0, {}, {}});
    }
  }
  return warmed_up(windows, kWarmUp, [street, stream = std::make_shared<kernels::Stream>(device, 1)](const Seen& seen) {
    std::vector<int> window(kSightings);
    std::iota(window.begin(), window.end(), 0);
    RegistrationOptions options;
    options.flat = true;
    options.tolerance = 0.4;
    return between(seen.truth,
                   to_pose2(propose(*stream, seen.objects, window, 2, street, options).T_target_source.at(0)));
  });
}

Job pom_job(Device device) {
  constexpr int kWarmUp = 60;
  const CarPark park;
  std::vector<CarPark::Frame> frames = park.drive(0.6, CarPark::Sensing::poses, 1);
  if (device != Device::cpu) frames.resize(kWarmUp + 60);
  const auto localizer = std::make_shared<Localizer>(Maps{{}, {}, park.map_of_spots()}, on(device));
  localizer->relocalize(Prior::around(frames[0].truth));
  return warmed_up(frames, kWarmUp, [localizer](const CarPark::Frame& frame) {
    localizer->add_odometry(frame.odometry);
    localizer->add_detections(frame.detections);
    return between(frame.truth, localizer->estimate().T_map_robot);
  });
}

Job dock_job(Device device) {
  constexpr int kWarmUp = 18;
  const Pose2 taught{1.5, 0, 0};
  const Pose2 now{1.6, 0.1, 0.1};
  std::mt19937 random(1);
  kernels::Stream teacher(Device::cpu, 1);
  const Dock dock =
      lesson_of(teacher, DockScene().with("box", taught).teaching_drive(random)).labelled({box_around("box", taught)});
  std::vector<DockScene::Frame> frames = DockScene().with("box", now).approach(1, random);
  frames.resize(steps_for(device, kWarmUp, 4));
  const auto stream = std::make_shared<kernels::Stream>(device, 1);
  const auto locator = std::make_shared<DockLocator>(*stream, dock, DockOptions{}, frames[0].truth, Pose2{});
  return warmed_up(frames, kWarmUp, [stream, locator, taught, now](const DockScene::Frame& frame) {
    const Pose2& T_odom_robot = frame.scan.T_odom_robot.value();
    locator->add(beams_of(frame.scan, {}, {}), T_odom_robot);
    return docking_error(locator->poses(T_odom_robot, {}).at(0), frame.truth, taught, now);
  });
}

Job slam_job(Device device) {
  constexpr int kWarmUp = 6;
  const RgbdScene scene = RgbdScene::ring();
  const LocalizerOptions options = on(device, RgbdScene::options());
  std::mt19937 random(1);
  std::vector<RgbdFrame> frames;
  for (int i = 0; i < steps_for(device, kWarmUp, 4); ++i) {
    RgbdFrame& frame = frames.emplace_back(scene.render(RgbdScene::camera_at(i), i, random));
    frame.keypoints = find_keypoints(frame, RgbdScene::kCamera, options.slam);
  }
  const auto slam = std::make_shared<Slam>(RgbdScene::kCamera, options, RgbdScene::camera_at(0));
  return warmed_up(frames, kWarmUp, [slam](const RgbdFrame& frame) {
    return to_pose2(RgbdScene::camera_at(static_cast<int>(frame.time)) * slam->add(frame).T_world_camera.inverse());
  });
}

Job cloud_job(Device device) {
  constexpr int kWarmUp = 8;
  Random random(1);
  BoxScene room;
  room.add({-7, -5, -1}, {7, 5, 0});
  room.add({-7, -6, 0}, {7, -5, 2});
  room.add({7, -5, 0}, {8, 5, 2});
  for (const Pose2& pose : {Pose2{-5, 3, 0.3}, {0, 3.5, 1}, {4, -3, 0}, {-3, -3, 2}}) room.add(pose, 0, {2, 1, 1.5});
  const auto pose_at = [](double time) {
    return Eigen::Isometry3d(Eigen::Translation3d(0, 0, 0.8) * to_isometry({time - 3, 0.1 * time, 0.1 * time}));
  };
  SpinningLidar lidar;
  lidar.columns = 192;
  std::vector<CloudScan> sweeps(steps_for(device, kWarmUp, 6));
  for (int i = 0; i < static_cast<int>(sweeps.size()); ++i) sweeps[i] = room.sweep(lidar, 0.2 * i, pose_at, random);
  Maps maps;
  maps.cloud = std::make_shared<const CloudMap>(room.sampled(0.3, -0.05, random));
  const auto localizer = std::make_shared<Localizer>(maps, on(device));
  return warmed_up(sweeps, kWarmUp, [localizer, pose_at](const CloudScan& sweep) {
    localizer->add_cloud(sweep);
    const Estimate now = localizer->estimate();
    return now.state == State::tracking ? between(to_pose2(pose_at(sweep.time)), now.T_map_robot)
                                        : Pose2{HUGE_VAL, 0, 0};
  });
}

}  // namespace cairn::testing
