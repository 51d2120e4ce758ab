// Each command's arguments, and the function that runs it and returns the exit code. main.cpp holds their help.
#pragma once

#include "host/cli/mapping_drive.hpp"
#include "host/eval/map_difficulty.hpp"
#include "host/eval/trajectory_error.hpp"
#include "host/sim/simulator.hpp"

namespace cairn::cli {

struct LocalizeArguments : DriveFlags {
  StartFlags start;
  std::string out, smoothed, status, dock_status, out_objects, out_map, plot, report, reference, slam_map, fixes;
};
int run_localize(const LocalizeArguments& arguments, const EngineFlags& engine);

struct LocateArguments {
  StartFlags start;
  std::vector<std::string> scans;
  bool json = false;
};
int run_locate(const LocateArguments& arguments, const EngineFlags& engine);

struct CheckArguments : DriveFlags {
  StartFlags start;
  std::string report, out_config;
  bool json = false;
};
int run_check(const CheckArguments& arguments, const EngineFlags& engine);

struct StreamArguments {
  StartFlags start;
  bool realtime = false, has_fixes = false, no_odometry = false, detect = false;
  std::string pose_file;
};
int run_stream(const StreamArguments& arguments, const EngineFlags& engine);

int run_bag_info(const std::vector<std::string>& paths);
int run_bag_map(const DriveFlags& flags, const std::string& out);

struct SimulateArguments {
  std::string map, out, truth, format = "carmen";
  double distance = 100;
  double kidnap_at = 0;
  std::vector<double> start;
  SimulationOptions simulation;
};
int run_simulate(const SimulateArguments& arguments, const EngineFlags& engine);

int run_warehouse_scenario(const std::filesystem::path& folder, const EngineFlags& engine);
int run_site_scenario(const std::filesystem::path& folder, const EngineFlags& engine);
int run_yard_scenario(const std::string& out, const std::string& truth, const EngineFlags& engine);

struct EvalArguments {
  std::string reference, estimate;
  ComparisonOptions comparison;
  bool json = false;
};
int run_eval(const EvalArguments& arguments);

struct MapGenerateArguments {
  std::string kind = "offices", out;
  std::vector<double> size{60, 40};
};
int run_map_generate(const MapGenerateArguments& arguments, const EngineFlags& engine);
int run_map_info(const std::string& map);

struct MapDifficultyArguments {
  std::string map, plot;
  DifficultyOptions difficulty;
};
int run_map_difficulty(const MapDifficultyArguments& arguments, const EngineFlags& engine);

struct MapBuildArguments : DriveFlags {
  std::string out;
  double voxel = 0.2;
  bool keep_moved = false;
};
int run_map_build(const MapBuildArguments& arguments, const EngineFlags& engine);

struct MapFlattenArguments {
  std::string map, out;
  double resolution = 0.1;
  std::vector<double> heights, floor;
};
int run_map_flatten(const MapFlattenArguments& arguments, const EngineFlags& engine);

struct ObjectsBuildArguments : MappingFlags {
  std::string out;
};
int run_objects_build(const ObjectsBuildArguments& arguments, const EngineFlags& engine);

struct ObjectsMatchArguments {
  std::string source, target;
  double tolerance = 0.6;
  double deadline = 2;
  bool flat = false, json = false;
};
int run_objects_match(const ObjectsMatchArguments& arguments, const EngineFlags& engine);

struct PomBuildArguments : MappingFlags {
  std::string spots, out;
  std::string earlier;  ///< The map to update, and to replace unless there is an `out`.
};
int run_pom_build(const PomBuildArguments& arguments, const EngineFlags& engine);

struct ShowArguments {
  std::string map, out;
};
int run_pom_show(const ShowArguments& arguments, const EngineFlags& engine);

struct PomQueryArguments {
  std::string map, objects;
};
int run_pom_query(const PomQueryArguments& arguments, const EngineFlags& engine);

struct DockTeachArguments : DriveFlags {
  std::string moved, map, out, page;
  std::vector<std::string> objects;
  std::vector<double> moved_start, map_pose;
};
int run_dock_teach(const DockTeachArguments& arguments, const EngineFlags& engine);
int run_dock_show(const ShowArguments& arguments);

struct DockLocateArguments : DriveFlags {
  std::string model, object, out, status;
  std::vector<double> initial_pose;
};
int run_dock_locate(const DockLocateArguments& arguments, const EngineFlags& engine);

struct RegisterArguments {
  std::string source, target, metric = "plane-to-plane";
  std::vector<double> initial_pose;
  double voxel = 0, max_distance = 0;
  bool json = false;
};
int run_register(const RegisterArguments& arguments, const EngineFlags& engine);

struct SlamArguments : DriveFlags {
  std::string resume, save, out, status, out_objects, out_changes, out_mesh, out_map;
  std::vector<double> initial_pose;
};
int run_slam(const SlamArguments& arguments, const EngineFlags& engine);

struct BenchArguments {
  std::string map, cloud_map, clouds, times;
  double seconds = 5;
  bool json = false, site = false;
};
int run_bench(const BenchArguments& arguments, const EngineFlags& engine);

int run_info(const EngineFlags& engine);

}  // namespace cairn::cli
