#include "engine/options.hpp"

#include <fmt/core.h>

#include "kernels/runtime/error.hpp"
#include "kernels/scan/score_math.hpp"

namespace cairn {

namespace {

std::vector<Setting> close_range_settings(SlamOptions& slam, DockOptions& dock, DetectorOptions& detector) {
  return {
      {"slam.voxel", &slam.voxel, 0.002, 0.5},
      {"slam.stride", &slam.stride, 1, 16},
      {"slam.max_depth", &slam.max_depth, 0.2, 50},
      {"slam.depth_noise", &slam.depth_noise, 0, 0.1},
      {"slam.keypoints", &slam.keypoints, 0, 5000},
      {"slam.window", &slam.window, 2, 20},
      {"slam.iterations", &slam.iterations, 1, 100},
      {"slam.change_noise", &slam.change_noise, 0.0005, 1},
      {"slam.max_shift", &slam.max_shift, 0.02, 10},
      {"slam.min_consistency", &slam.min_consistency, 0, 0.6},
      {"dock.resolution", &dock.resolution, 0.002, 0.1},
      {"dock.max_range", &dock.max_range, 0.5, 50},
      {"dock.scans", &dock.scans, 1, 200},
      {"dock.max_shift", &dock.max_shift, 0, 2},
      {"dock.max_turn", &dock.max_turn, 0, 3.2},
      {"dock.handover", &dock.handover, 0.2, 20},
      {"dock.max_sigma", &dock.max_sigma, 0.001, 1},
      {"detector.range", &detector.range, 1, 100},
      {"detector.max_width", &detector.max_width, 0.02, 3},
      {"detector.min_height", &detector.min_height, 0.25, 6},
      {"detector.reflector_intensity", &detector.reflector_intensity, 0, 1e9},
  };
}

}  // namespace

std::vector<Setting> settings_of(LocalizerOptions& options) {
  auto& [device, threads, keep_history, belief, odometry, lidar, scan, objects, vehicle, trust, pom, dock, slam,
         classes, fixes, detector, cloud] = options;
  std::vector<Setting> settings{
      {"belief.cell_size", &belief.cell_size, 0.02, 2},
      {"belief.headings", &belief.headings, 16, kernels::kMaxHeadings},
      {"belief.floor", &belief.floor, 1e-9, 1e-3},
      {"belief.exact", &belief.exact},
      {"belief.robot_radius", &belief.robot_radius, 0, 1},
      {"belief.memory_budget_mb", &belief.memory_budget_mb, 16, 16000},
      {"odometry.along_noise", &odometry.along_noise, 0.001, 1},
      {"odometry.across_noise", &odometry.across_noise, 0.001, 1},
      {"odometry.position_noise_per_turn", &odometry.position_noise_per_turn, 0, 1},
      {"odometry.heading_noise_per_metre", &odometry.heading_noise_per_metre, 0.001, 1},
      {"odometry.heading_noise_per_turn", &odometry.heading_noise_per_turn, 0.001, 1},
      {"odometry.estimate_bias", &odometry.estimate_bias},
      {"odometry.heading_drift_sigma", &odometry.heading_drift_sigma, 0, 1},
      {"odometry.max_jump", &odometry.max_jump, 0.1, 100},
      {"odometry.max_speed", &odometry.max_speed, 0, 50},
      {"odometry.scan_fallback", &odometry.scan_fallback},
      {"lidar.x", &lidar.mount.T_robot_lidar.x, -10, 10},
      {"lidar.y", &lidar.mount.T_robot_lidar.y, -10, 10},
      {"lidar.yaw", &lidar.mount.T_robot_lidar.yaw, -6.3, 6.3},
      {"lidar.upside_down", &lidar.mount.upside_down},
      {"lidar.min_range", &lidar.min_range, 0, 10},
      {"lidar.max_range", &lidar.max_range, 0.5, 200},
      {"lidar.max_delay", &lidar.max_delay, 0, 5},
      {"lidar.override_mount", &lidar.override_mount},
      {"lidar.delay", &lidar.delay, -10, 10},
      {"lidar.estimate_delay", &lidar.estimate_delay},
      {"lidar.deskew", &lidar.deskew},
      {"lidar.sweep_direction", &lidar.sweep_direction, -1, 1},
      {"scan.scoring", &scan.scoring},
      {"scan.beams", &scan.beams, 8, kernels::kMaxBeams},
      {"scan.samples", &scan.samples, 10, 20000},
      {"scan.sigma", &scan.sigma, 0.02, 2},
      {"scan.beam_weight", &scan.beam_weight, 0.001, 1},
      {"scan.update_distance", &scan.update_distance, 0.01, 2},
      {"scan.update_angle", &scan.update_angle, 0.01, 2},
      {"scan.watched_tiles", &scan.watched_tiles, 0, 1000000},
      {"objects.detection_noise", &objects.detection_noise, 0.01, 5},
      {"objects.map_noise", &objects.map_noise, 0.01, 5},
      {"objects.gate", &objects.gate, 0.05, 10},
      {"objects.min_detections", &objects.min_detections, 1, 100},
      {"objects.size_ratio", &objects.size_ratio, 1, 100},
      {"objects.window", &objects.window, 8, 100},
      {"objects.min_lead", &objects.min_lead, 1, 100},
      {"objects.sure_range", &objects.sure_range, 0, 100},
      {"pom.range", &pom.range, 1, 100},
      {"pom.field_of_view", &pom.field_of_view, 0.1, 6.3},
      {"pom.remembered_drives", &pom.remembered_drives, 1, 100},
      {"pom.heading_scale", &pom.heading_scale, 0.1, 10},
      {"pom.noise", &pom.noise, 1, 1000},
      {"pom.sample_fraction", &pom.sample_fraction, 0.01, 1},
      {"pom.detection_fraction", &pom.detection_fraction, 0.01, 1},
      {"pom.samples", &pom.samples, 8, 500},
      {"pom.window", &pom.window, 4, 500},
      {"pom.min_evidence", &pom.min_evidence, 1, 100},
      {"pom.cluster_gap", &pom.cluster_gap, 0.02, 5},
      {"pom.min_points", &pom.min_points, 2, 10000},
      {"pom.vehicle.position_noise", &pom.vehicle.position_noise, 0.001, 1},
      {"pom.vehicle.position_noise_per_turn", &pom.vehicle.position_noise_per_turn, 0, 1},
      {"pom.vehicle.heading_noise_per_metre", &pom.vehicle.heading_noise_per_metre, 0.0001, 1},
      {"pom.vehicle.heading_noise_per_turn", &pom.vehicle.heading_noise_per_turn, 0.0001, 1},
      {"pom.vehicle.heading_drift_sigma", &pom.vehicle.heading_drift_sigma, 0, 1},
      {"pom.vehicle.max_speed", &pom.vehicle.max_speed, 0, 100},
      {"pom.vehicle.max_position_sigma", &pom.vehicle.max_position_sigma, 0.02, 50},
      {"vehicle.position_noise", &vehicle.position_noise, 0.001, 1},
      {"vehicle.position_noise_per_turn", &vehicle.position_noise_per_turn, 0, 1},
      {"vehicle.heading_noise_per_metre", &vehicle.heading_noise_per_metre, 0.0001, 1},
      {"vehicle.heading_noise_per_turn", &vehicle.heading_noise_per_turn, 0.0001, 1},
      {"vehicle.heading_drift_sigma", &vehicle.heading_drift_sigma, 0, 1},
      {"vehicle.max_speed", &vehicle.max_speed, 0, 100},
      {"vehicle.max_position_sigma", &vehicle.max_position_sigma, 0.02, 50},
      {"fixes.antenna_x", &fixes.antenna_x, -50, 50},
      {"fixes.antenna_y", &fixes.antenna_y, -50, 50},
      {"cloud.min_range", &cloud.min_range, 0, 10},
      {"cloud.max_range", &cloud.max_range, 2, 300},
      {"cloud.memory_budget_mb", &cloud.memory_budget_mb, 16, 64000},
      {"trust.distance", &trust.distance, 0, 50},
      {"trust.risk", &trust.risk, 1e-6, 0.5},
      {"trust.min_probability", &trust.min_probability, 0.5, 0.9999},
      {"trust.max_position_sigma", &trust.max_position_sigma, 0.02, 10},
  };
  for (const Setting& setting : close_range_settings(slam, dock, detector)) settings.push_back(setting);
  return settings;
}

std::vector<Setting> settings_of(ClassOptions& options) {
  return {{"length", &options.length, 0, 50},
          {"width", &options.width, 0, 50},
          {"heading_period", &options.heading_period, 0, 6.3},
          {"length_scale", &options.length_scale, 0.1, 10},
          {"fixed", &options.fixed},
          {"moving", &options.moving}};
}

ClassOptions LocalizerOptions::class_named(const std::string& label) const {
  const auto found = classes.find(label);
  return found != classes.end() ? found->second : ClassOptions{};
}

void Setting::check(double number) const {
  if (!(number >= min && number <= max)) {
    throw InputError(fmt::format("{} is {}; it must be from {} to {}", name, number, min, max));
  }
}

void LocalizerOptions::validate() const {
  LocalizerOptions copy = *this;
  Setting{"threads", &copy.threads, 0, 1024}.check(threads);
  std::vector<Setting> settings = settings_of(copy);
  for (auto& [label, shape] : copy.classes) {
    for (const Setting& setting : settings_of(shape)) settings.push_back(setting);
  }
  for (const Setting& setting : settings) {
    if (const auto* real = std::get_if<double*>(&setting.value)) setting.check(**real);
    if (const auto* whole = std::get_if<int*>(&setting.value)) setting.check(**whole);
  }
  if (lidar.min_range >= lidar.max_range) throw InputError("lidar.min_range must be below lidar.max_range");
  if (cloud.min_range >= cloud.max_range) throw InputError("cloud.min_range must be below cloud.max_range");
}

}  // namespace cairn
