// The localizer's settings. configs/default.yaml explains each one.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "engine/measurements.hpp"
#include "kernels/runtime/device.hpp"

namespace cairn {

struct BeliefOptions {
  double cell_size = 0.1;
  int headings = 128;
  double floor = 1e-8;
  bool exact = false;
  double robot_radius = 0;
  int memory_budget_mb = 1024;
};

/// Noise is a standard deviation after one metre or one radian; variance grows in proportion to the motion.
struct OdometryOptions {
  double along_noise = 0.08;
  double across_noise = 0.06;
  double position_noise_per_turn = 0.06;
  double heading_noise_per_metre = 0.05;
  double heading_noise_per_turn = 0.1;
  bool estimate_bias = true;
  double heading_drift_sigma = 0.03;
  double max_jump = 2;
  double max_speed = 5;
  bool scan_fallback = true;
};

enum class Scoring {
  states,   ///< Every state above the floor, plus the kidnap watch.
  samples,  ///< Floyd-Steinberg samples of the belief map, as in the paper.
  mixed,    ///< Samples while tracking, states otherwise.
};

struct LidarOptions {
  LidarMount mount;
  double min_range = 0.05;
  double max_range = 30;
  double max_delay = 0.5;
  bool override_mount = false;
  double delay = 0;
  bool estimate_delay = true;
  bool deskew = true;
  int sweep_direction = 0;  ///< 1 as the beams are listed, -1 against that, and 0 to detect it.
};

struct ScanOptions {
  Scoring scoring = Scoring::states;
  int beams = 60;
  int samples = 1000;
  double sigma = 0.2;
  double beam_weight = 0.1;
  double update_distance = 0.25;
  double update_angle = 0.25;
  int watched_tiles = 16;
};

struct ObjectOptions {
  double detection_noise = 0.4;
  double map_noise = 0.3;
  double gate = 1.5;
  int min_detections = 6;
  double size_ratio = 1.3;
  int window = 25;
  double min_lead = 15;
  double sure_range = 12;
};

/// A road vehicle's odometry, which is one of the kinds that are tried, and its limits, which hold without a floor
/// plan.
struct VehicleOptions {
  double position_noise = 0.1;
  double position_noise_per_turn = 0.6;
  double heading_noise_per_metre = 0.001;
  double heading_noise_per_turn = 0.005;
  double heading_drift_sigma = 0.0002;
  double max_speed = 50;
  double max_position_sigma = 3;
};

struct PomOptions {
  double range = 30;
  double field_of_view = 6.2832;
  int remembered_drives = 20;
  double heading_scale = 0.5;
  double noise = 5;
  double sample_fraction = 1;
  double detection_fraction = 1;
  int samples = 25;
  int window = 60;
  double min_evidence = 8;  ///< Accepted, but not used.
  double cluster_gap = 0.5;
  int min_points = 6;
  VehicleOptions vehicle{0.06, 0.3, 0.003, 0.04, 0.0006};
};

struct ClassOptions {
  double length = 0, width = 0;  ///< Of its rectangle, which only labelled points need.
  double heading_period = 3.1416;
  double length_scale = 0.6;
  bool fixed = false, moving = false;

  bool has_rectangle() const { return length > 0 && width > 0; }
  /// How many headings in a turn look alike, or 0 if the heading means nothing.
  int symmetry() const { return heading_period < 0.1 ? 0 : static_cast<int>(std::lround(2 * M_PI / heading_period)); }
};

struct DockOptions {
  double resolution = 0.01;
  double max_range = 8;
  int scans = 30;
  double max_shift = 0.5;
  double max_turn = 0.524;
  double handover = 3;
  double max_sigma = 0.05;
};

struct SlamOptions {
  double voxel = 0.05;
  int stride = 4;
  double max_depth = 6;
  double depth_noise = 0.0015;
  int keypoints = 500;
  int window = 5;
  int iterations = 3;
  double change_noise = 0.02;
  double max_shift = 0.9;
  double min_consistency = 0.4;
};

/// Where the antenna of position fixes is on the robot.
struct FixOptions {
  double antenna_x = 0, antenna_y = 0;
};

struct DetectorOptions {
  double range = 20;
  double max_width = 0.7;
  double min_height = 1;
  double reflector_intensity = 0;  ///< 0 follows each scan.
};

/// For a 3D lidar in a point map.
struct CloudOptions {
  double min_range = 0.5;
  double max_range = 100;
  int memory_budget_mb = 1024;
};

struct TrustOptions {
  double min_probability = 0.95;
  double max_position_sigma = 0.4;
  double distance = 0;  ///< 0 leaves it to the maps. `Localizer::options` has what they came to.
  double risk = 0.01;

  static constexpr double kUsualMetres = 0.5;
  double metres() const { return distance > 0 ? distance : kUsualMetres; }
};

struct LocalizerOptions {
  DeviceRequest device = DeviceRequest::automatic;
  int threads = 0;            ///< 0 is one for each core.
  bool keep_history = false;  ///< For `Localizer::smoothed`. Memory then grows with the drive.
  BeliefOptions belief;
  OdometryOptions odometry;
  LidarOptions lidar;
  ScanOptions scan;
  ObjectOptions objects;
  VehicleOptions vehicle;
  TrustOptions trust;
  PomOptions pom;
  DockOptions dock;
  SlamOptions slam;
  std::map<std::string, ClassOptions> classes{{"car", {4.3, 1.8}}, {"pallet", {1.2, 0.8, 3.1416, 0.25}}};
  FixOptions fixes{};
  DetectorOptions detector{};
  CloudOptions cloud{};

  /// The defaults, for a class that is not listed.
  ClassOptions class_named(const std::string& label) const;

  /// Throws InputError naming the first setting that is out of range.
  void validate() const;
};

/// One setting by its name in a configuration file, with its inclusive range if it is a number.
struct Setting {
  std::string_view name;
  std::variant<double*, int*, bool*, Scoring*> value;
  double min = 0, max = 0;

  /// Throws InputError when `number` is out of range.
  void check(double number) const;
};

std::vector<Setting> settings_of(LocalizerOptions& options);
/// In a file, their names follow "classes.NAME.".
std::vector<Setting> settings_of(ClassOptions& options);

}  // namespace cairn
