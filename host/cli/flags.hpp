// The flags that several commands share. Only main.cpp includes this, since CLI11 is slow to compile.
#pragma once

#include <CLI/CLI.hpp>

#include "host/cli/commands.hpp"
#include "host/io/text.hpp"

namespace cairn::cli {

/// CLI::Range lets a NaN through.
inline CLI::Validator in_range(double min, double max) {
  return {[=](const std::string& word) -> std::string {
            const double value = to_number(word).value_or(NAN);
            if (value >= min && value <= max) return "";
            std::ostringstream message;
            message << excerpt(word) << " is not a number from " << min << " to " << max;
            return message.str();
          },
          ""};
}

inline CLI::Option* path(CLI::App& app, const char* name, std::string& value, const char* help) {
  return app.add_option(name, value, help)->type_name("FILE");
}

inline CLI::Option* choice(CLI::App& app, const char* name, std::string& value, const std::vector<std::string>& words,
                           const char* help) {
  return app.add_option(name, value, help)
      ->transform(CLI::IsMember(words, CLI::ignore_case))
      ->capture_default_str()
      ->type_name("");
}

template <class Number>
CLI::Option* number(CLI::App& app, const char* name, Number& value, double min, double max, const char* help) {
  return app.add_option(name, value, help)->check(in_range(min, max))->capture_default_str();
}

inline CLI::Option* numbers(CLI::App& app, const char* name, std::vector<double>& values, const std::string& parts,
                            const char* help) {
  const auto count = static_cast<int>(split_row(parts).size());
  return app.add_option(name, values, help)
      ->expected(count)
      ->allow_extra_args(false)
      ->check(in_range(-1e9, 1e9))
      ->option_text(parts);
}

inline void add_prior(CLI::App& app, StartFlags& start) {
  auto* pose = numbers(app, "--initial-pose", start.initial_pose, "X Y YAW", "Start near this pose in the map");
  numbers(app, "--initial-heading", start.initial_heading, "YAW", "Start near this heading, anywhere")->excludes(pose);
  numbers(app, "--initial-sigma", start.initial_sigma, "METRES RADIANS", "Their uncertainty (0.5 0.26)");
  numbers(app, "--initial-region", start.initial_region, "XMIN YMIN XMAX YMAX", "Start inside this box");
}

inline CLI::Option* add_cloud_map(CLI::App& app, StartFlags& start) {
  auto* cloud_map =
      path(app, "--cloud-map", start.cloud_map, "Point map for a 3D lidar: PCD, PLY, or a folder of tiles");
  return app.get_option_no_throw("--map") != nullptr ? cloud_map->excludes("--map") : cloud_map;
}

inline void add_clouds(CLI::App& app, DriveFlags& flags) {
  app.add_option("--clouds", flags.clouds, "A folder of 3D scans instead, in the order of their names")
      ->type_name("DIR")
      ->excludes("--bag");
  if (auto* log = app.get_option_no_throw("--log")) log->excludes("--clouds");
}

inline void add_start(CLI::App& app, StartFlags& start) {
  path(app, "--map", start.map, "ROS map_server YAML file");
  add_cloud_map(app, start);
  path(app, "--objects", start.objects, "CSV map of objects, instead or as well");
  path(app, "--pom", start.pom, "Probabilistic object map, instead or as well");
  app.add_option("--dock", start.docks, "Taught places, to localize against as well when near them")->type_name("FILE");
  app.add_flag("--no-scan", start.no_scan, "Localize from odometry and the map alone");
  add_prior(app, start);
}

inline void add_lidar(CLI::App& app, LidarModel& lidar) {
  number(app, "--beams", lidar.beams, 1, Scan::kMaxRanges, "Beams in a scan");
  number(app, "--field-of-view", lidar.field_of_view, 0.01, 6.3, "Radians");
  number(app, "--max-range", lidar.max_range, 0.1, 200, "Metres");
  number(app, "--range-noise", lidar.noise, 0, 1, "Metres");
}

inline CLI::Option* in_bag(CLI::App& app, const char* flag, std::string& value, const char* help) {
  return app.add_option(flag, value, help)->type_name("NAME")->needs("--bag")->group("Where a bag is ambiguous");
}

inline void add_scan_topic(CLI::App& app, DriveFlags& flags, const char* help) {
  app.add_option("--scan-topic", flags.bag.scan_topics, help)
      ->type_name("NAME")
      ->needs("--bag")
      ->group("Where a bag is ambiguous");
}

inline CLI::Option* add_bag_flags(CLI::App& app, DriveFlags& flags) {
  auto* bag = app.add_option("--bag", flags.bags, "MCAP, ROS 2 SQLite or ROS 1 bag: a folder, or its files in order")
                  ->type_name("PATH");
  TimeWindow& window = flags.files.window;
  app.add_option("--from", window.from, "Start this long after the drive does")
      ->check(in_range(0, 1e9))
      ->type_name("SECONDS");
  app.add_option("--to", window.to, "Stop this long after it starts")->check(in_range(0, 1e9))->type_name("SECONDS");
  in_bag(app, "--odom-topic", flags.bag.odometry_topic, "Odometry, or /tf");
  in_bag(app, "--odom-frame", flags.bag.odom_frame, "Take odometry from TF, in this frame");
  in_bag(app, "--base-frame", flags.bag.base_frame, "The robot's frame; the odometry's by default");
  return bag;
}

/// Scans and odometry, from a bag or a log. If the command has --map, a bag's own map can take its place.
inline void add_drive(CLI::App& app, DriveFlags& flags) {
  auto* bag = add_bag_flags(app, flags);
  path(app, "--log", flags.files.log, "CARMEN log instead, plain or gzip; - is standard input")->excludes(bag);
  add_scan_topic(app, flags, "LaserScan, PointCloud2 or Livox; one for each lidar");
  if (app.get_option_no_throw("--map") != nullptr)
    in_bag(app, "--map-topic", flags.bag.map_topic, "OccupancyGrid, instead of --map")->excludes("--map");
  numbers(app, "--scan-heights", flags.heights, "MIN MAX",
          "The part of a PointCloud2 to use, above the base frame (0.1 1.8)")
      ->needs(bag);
}

inline CLI::Option* add_trajectory(CLI::App& app, Recording::Files& files, const char* name, const char* help) {
  auto* trajectory = path(app, name, files.odometry, help);
  path(app, "--times", files.times, "Stamps of --clouds or of a KITTI trajectory; 10 Hz by default");
  return trajectory;
}

inline void add_imu(CLI::App& app, DriveFlags& flags) {
  in_bag(app, "--imu-topic", flags.bag.imu_topic, "Imu, or none")->needs("--cloud-map");
}

inline void add_detections(CLI::App& app, DriveFlags& flags) {
  auto* file = path(app, "--detections", flags.files.detections, "CSV of the objects seen, in the robot's frame");
  auto* points = path(app, "--points", flags.files.points, "Labelled points instead: CSV, or a SemanticKITTI sequence")
                     ->excludes(file);
  auto* topic =
      in_bag(app, "--detections-topic", flags.bag.detections_topic, "Detection3DArray, or Detection2DArray with poses")
          ->excludes(file, points);
  app.add_flag("--detect", flags.detect, "Find poles and reflectors in the scans, as it does when it has no detections")
      ->excludes(file, points, topic);
}

inline void add_mapping(CLI::App& app, MappingFlags& flags) {
  auto* map =
      path(app, "--map", flags.start.map, "Floor plan on which to find the drive's poses; the bag's own by default");
  add_cloud_map(app, flags.start);
  add_prior(app, flags.start);
  add_drive(app, flags);
  add_clouds(app, flags);
  add_imu(app, flags);
  add_trajectory(app, flags.files, "--trajectory,--odometry", "TUM or KITTI poses in the map's frame, instead")
      ->excludes(map, "--map-topic", "--cloud-map");
  add_detections(app, flags);
}

inline CLI::Option* add_camera(CLI::App& app, DriveFlags& drive) {
  CameraFlags& flags = drive.camera;
  auto* rgbd =
      app.add_option("--rgbd", flags.rgbd, "Recording in the TUM RGB-D or the TorWIC layout")->type_name("DIR");
  rgbd->needs(
      numbers(app, "--camera", flags.camera, "FX FY CX CY", "Pinhole, in pixels; a bag's CameraInfo by default"));
  numbers(app, "--colour-camera", flags.colour_camera, "FX FY CX CY",
          "Of colour images that are not registered to the depth");
  number(app, "--depth-scale", flags.depth_scale, 0, 1e6, "Depth units in a metre; 0 is the layout's");
  numbers(app, "--mount", flags.mount, "X Y Z QX QY QZ QW",
          "The optical frame on the robot; from TF, or else looking ahead");
  in_bag(app, "--depth-topic", drive.bag.depth_topic, "Image or CompressedImage")->excludes(rgbd);
  in_bag(app, "--colour-topic", drive.bag.colour_topic, "Likewise, or none")->excludes(rgbd);
  in_bag(app, "--label-topic", drive.bag.label_topic, "Likewise, of class numbers, or none")->excludes(rgbd);
  return rgbd;
}

}  // namespace cairn::cli
