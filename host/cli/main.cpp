// The command line: each command's flags and their help. The commands themselves are in files of their own.
#include <csignal>
#include <cstring>

#include "host/cli/flags.hpp"

namespace cairn::cli {
namespace {

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", CAIRN_VERSION);
    app_.require_subcommand(0, 1);
    app_.get_formatter()->column_width(36);
    add_localize();
    add_locate();
    add_check();
    add_stream();
    add_bag();
    add_simulate();
    add_scenario();
    add_eval();
    add_map();
    add_objects();
    add_pom();
    add_dock();
    add_register();
    add_slam();
    add_bench();
    command(app_, "info", "Print the device, the vector width and the build's options",
            [&] { return run_info(engine_); });
  }

  int run(int argc, const char* const* argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (error.get_exit_code() == 0) return app_.exit(error);
      throw InputError(std::string(error.what()) + " (--help lists the options)");
    }
    if (chosen_) return chosen_();
    std::cerr << app_.help();
    return 2;
  }

 private:
  CLI::App& command(CLI::App& parent, const char* name, const char* help, const std::function<int()>& action) {
    CLI::App& app = *parent.add_subcommand(name, help);
    app.callback([this, action] { chosen_ = action; });
    const char* group = "Common options";
    path(app, "--config", engine_.config, "YAML settings; see configs/default.yaml")->group(group);
    choice(app, "--device", engine_.device, {"auto", "cpu", "cuda"}, "Where the kernels run")->group(group);
    number(app, "--threads", engine_.threads, 0, 1024, "CPU threads; 0 is one for each core")->group(group);
    app.add_option("--seed", engine_.seed, "Seed of whatever is simulated")->capture_default_str()->group(group);
    return app;
  }

  void add_bag() {
    CLI::App& bag = *app_.add_subcommand("bag", "Inspect a ROS bag")->require_subcommand(1);
    CLI::App& info = command(bag, "info", "List a bag's topics, and what localize would take",
                             [&] { return run_bag_info(localize_.bags); });
    info.add_option("bag,--bag", localize_.bags, "A folder, or files in order")->type_name("PATH")->required();
    CLI::App& map = command(bag, "map", "Save a bag's floor plan, as for Nav2's map server",
                            [&] { return run_bag_map(localize_, localize_.out); });
    map.add_option("bag,--bag", localize_.bags, "A folder, or files in order")->type_name("PATH")->required();
    in_bag(map, "--map-topic", localize_.bag.map_topic, "OccupancyGrid");
    path(map, "--out", localize_.out, "YAML file; the image goes beside it")->required();
  }

  void add_scenario() {
    CLI::App& scenario =
        *app_.add_subcommand("scenario", "Generate a site and a drive to try Cairn on")->require_subcommand(1);
    CLI::App& yard = command(scenario, "yard", "A ROS 2 bag of a yard with poles, and a table to dock at",
                             [&] { return run_yard_scenario(simulate_.out, simulate_.truth, engine_); });
    path(yard, "--out", simulate_.out, "The bag, as an MCAP file")->required();
    path(yard, "--truth", simulate_.truth, "The true path, in TUM format");
    CLI::App& site =
        command(scenario, "site", "3D scans of a site with a ramp and two storeys: a survey, and a later drive",
                [&] { return run_site_scenario(folder_, engine_); });
    site.add_option("--out", folder_, "The folder for its files")->type_name("DIR")->required();
    const auto warehouse = [&](CLI::App& parent, const char* name) -> CLI::App& {
      CLI::App& app = command(parent, name, "Every kind of map of a warehouse, and a drive that needs them all",
                              [&] { return run_warehouse_scenario(folder_, engine_); });
      app.add_option("--out", folder_, "The folder for its files")->type_name("DIR")->required();
      return app;
    };
    warehouse(scenario, "warehouse");
    warehouse(app_, "shift").group("");  // Its released name, which the help leaves out.
  }

  void add_localize() {
    CLI::App& app = command(app_, "localize", "Find and follow the robot through a recorded drive",
                            [&] { return run_localize(localize_, engine_); });
    add_start(app, localize_.start);
    add_drive(app, localize_);
    add_clouds(app, localize_);
    add_imu(app, localize_);
    add_trajectory(app, localize_.files, "--odometry", "TUM or KITTI trajectory, instead")->excludes("--log", "--bag");
    add_detections(app, localize_);
    path(app, "--fixes", localize_.fixes, "CSV of position fixes in the map's frame, as from GNSS or UWB");
    app.add_option("--fix-topic", localize_.bag.fix_topic,
                   "The same from the bag: PoseWithCovarianceStamped or Odometry")
        ->type_name("NAME")
        ->needs("--bag")
        ->excludes("--fixes");
    add_camera(app, localize_);
    path(app, "--slam-map", localize_.slam_map, "A map that slam saved, for the camera to find itself in");
    path(app, "--out", localize_.out, "Poses, in TUM format; - is standard output")->required();
    path(app, "--smoothed", localize_.smoothed, "The whole path again, in hindsight");
    path(app, "--status", localize_.status, "CSV of each pose's state, uncertainty and fit");
    path(app, "--dock-status", localize_.dock_status, "CSV of the poses against taught objects")->needs("--dock");
    path(app, "--out-objects", localize_.out_objects, "The object map, updated from this drive")->needs("--objects");
    path(app, "--out-map", localize_.out_map, "The floor plan, updated from this drive, and a picture of the changes")
        ->excludes("--no-scan");
    path(app, "--plot", localize_.plot, "PNG of the map, the belief and the path");
    path(app, "--report", localize_.report, "One HTML page on which to replay the run");
    path(app, "--reference", localize_.reference, "True path in TUM format, to measure and draw against");
  }

  void add_locate() {
    CLI::App& app = command(app_, "locate", "Find each of some 3D scans in a point map, by itself",
                            [&] { return run_locate(scans_, engine_); });
    add_cloud_map(app, scans_.start)->required();
    app.add_option("scans", scans_.scans, "PCD, PLY or KITTI .bin, roughly level")->type_name("FILE")->required();
    add_prior(app, scans_.start);
    app.add_flag("--json", scans_.json, "Print a line of JSON for each");
  }

  void add_check() {
    CLI::App& app = command(app_, "check", "Say what is wrong with a robot's sensors or its map, from a recorded drive",
                            [&] { return run_check(check_, engine_); });
    path(app, "--map", check_.start.map, "ROS map_server YAML file; the bag's own by default");
    add_drive(app, check_);
    add_prior(app, check_.start);
    app.add_flag("--json", check_.json, "Print JSON");
    path(app, "--report", check_.report, "One HTML page, with the map and charts");
    path(app, "--out-config", check_.out_config, "The settings of --config, with those that the findings advise");
  }

  void add_stream() {
    CLI::App& app = command(app_, "stream", "Localize live: JSON Lines in, one pose out for each odometry line",
                            [&] { return run_stream(stream_, engine_); });
    add_start(app, stream_.start);
    app.add_flag("--fixes", stream_.has_fixes, "Position fixes will come, so no map is needed");
    app.add_flag("--no-odometry", stream_.no_odometry, "None will come, so answer each scan")->excludes("--no-scan");
    app.add_flag("--detect", stream_.detect, "Find poles and reflectors in the scans, for --objects or --pom");
    app.add_flag("--realtime", stream_.realtime, "Answer at once, and let slow work merge its backlog");
    path(app, "--pose-file", stream_.pose_file, "Keep the last trusted pose here, and start from it as a prior");
  }

  void add_simulate() {
    CLI::App& app = command(app_, "simulate", "Make a seeded drive with noisy odometry and lidar on any map",
                            [&] { return run_simulate(simulate_, engine_); });
    SimulationOptions& robot = simulate_.simulation;
    path(app, "--map", simulate_.map, "ROS map_server YAML file")->required();
    path(app, "--out", simulate_.out, "The drive; - is standard output")->required();
    path(app, "--truth", simulate_.truth, "The true path, in TUM format");
    choice(app, "--format", simulate_.format, {"carmen", "jsonl"}, "For localize, or for stream");
    number(app, "--distance", simulate_.distance, 0.01, 1e6, "Metres to drive");
    numbers(app, "--start", simulate_.start, "X Y YAW", "First pose; random by default");
    number(app, "--kidnap-at", simulate_.kidnap_at, 0, 1e6, "Carry the robot off after this many metres");
    app.add_flag("--omni", robot.omnidirectional, "An omnidirectional base");
    number(app, "--speed", robot.speed, 0.01, 5, "Metres a second");
    number(app, "--odometry-rate", robot.odometry_rate, 1, 2000, "Hz");
    number(app, "--position-noise", robot.position_noise, 0, 1, "Metres after one metre");
    number(app, "--heading-noise", robot.heading_noise, 0, 1, "Radians after one metre or radian");
    number(app, "--heading-drift", robot.heading_drift, -0.5, 0.5, "Unreported radians a metre");
    number(app, "--scan-rate", robot.scan_rate, 0, 200, "Hz; 0 is no lidar");
    add_lidar(app, robot.lidar);
  }

  void add_eval() {
    CLI::App& app = command(app_, "eval", "Measure absolute and relative error between two TUM files",
                            [&] { return run_eval(eval_); });
    path(app, "reference,--reference", eval_.reference, "The true path")->required();
    path(app, "estimate,--estimate", eval_.estimate, "The path to judge")->required();
    app.add_flag("--align", eval_.comparison.align, "Move the estimate rigidly onto the reference first");
    number(app, "--delta", eval_.comparison.delta, 1, 1e9, "Poses between the ends of a relative error");
    number(app, "--max-time-difference", eval_.comparison.max_time_difference, 0, 1e9, "Seconds, for stamps to match");
    app.add_flag("--json", eval_.json, "Print JSON");
  }

  void add_point_maps(CLI::App& map) {
    CLI::App& build = command(map, "build", "Merge 3D scans at known poses into a point map, dropping what moved",
                              [&] { return run_map_build(map_build_, engine_); });
    add_bag_flags(build, map_build_);
    add_scan_topic(build, map_build_, "PointCloud2 or Livox");
    add_clouds(build, map_build_);
    add_trajectory(build, map_build_.files, "--trajectory,--poses",
                   "TUM or KITTI poses in the map's frame; a bag's odometry by default");
    number(build, "--voxel", map_build_.voxel, 0.02, 2, "Metres for each point");
    build.add_flag("--keep-moved", map_build_.keep_moved, "Keep what other scans have seen through");
    path(build, "--out", map_build_.out, "A .pcd or .ply file, or a new folder for tiles")->required();

    CLI::App& flatten = command(map, "flatten", "Make a floor plan from a point map, in the same frame",
                                [&] { return run_map_flatten(map_flatten_, engine_); });
    path(flatten, "map,--cloud-map", map_flatten_.map, "PCD, PLY, or a folder of tiles")->required();
    path(flatten, "--out", map_flatten_.out, "YAML file; the image goes beside it")->required();
    number(flatten, "--resolution", map_flatten_.resolution, 0.01, 2, "Metres a cell");
    numbers(flatten, "--heights", map_flatten_.heights, "MIN MAX", "Of the obstacles, above the ground (0.25 1.8)");
    numbers(flatten, "--floor", map_flatten_.floor, "Z", "The storey's height; the lowest large floor by default");
  }

  void add_map() {
    CLI::App& map = *app_.add_subcommand("map", "Inspect or generate a floor plan, and build or flatten a point map")
                         ->require_subcommand(1);
    add_point_maps(map);
    CLI::App& info = command(map, "info", "Print a map's size and its cells as Cairn reads them",
                             [&] { return run_map_info(map_); });
    path(info, "map,--map", map_, "ROS map_server YAML file")->required();

    CLI::App& generate =
        command(map, "generate", "Write a made-up building", [&] { return run_map_generate(generate_, engine_); });
    path(generate, "--out", generate_.out, "YAML file; the image goes beside it")->required();
    choice(generate, "--kind", generate_.kind, {"offices", "warehouse"}, "Look-alike offices, or rows of racks");
    numbers(generate, "--size", generate_.size, "WIDTH HEIGHT", "A warehouse's metres (60 40)")
        ->check(in_range(10, 700));

    CLI::App& difficulty = command(map, "difficulty", "Measure where one scan is not enough to tell the place",
                                   [&] { return run_map_difficulty(difficulty_, engine_); });
    path(difficulty, "map,--map", difficulty_.map, "ROS map_server YAML file")->required();
    path(difficulty, "--plot,--out", difficulty_.plot, "PNG of the places tried");
    number(difficulty, "--places", difficulty_.difficulty.places, 1, 20000, "How many to try");
    number(difficulty, "--max-error", difficulty_.difficulty.max_error, 0.01, 100, "Metres that still count as found");
    add_lidar(difficulty, difficulty_.difficulty.lidar);
  }

  void add_objects() {
    CLI::App& objects = *app_.add_subcommand("objects", "Build or align maps of objects")->require_subcommand(1);
    CLI::App& build = command(objects, "build", "Make a map of what stood still during a drive",
                              [&] { return run_objects_build(build_, engine_); });
    add_mapping(build, build_);
    path(build, "--out", build_.out, "The map, as CSV")->required();

    CLI::App& match = command(objects, "match", "Find the motion that takes map A onto map B",
                              [&] { return run_objects_match(match_, engine_); });
    path(match, "A", match_.source, "CSV map of objects")->required();
    path(match, "B", match_.target, "Another")->required();
    number(match, "--tolerance", match_.tolerance, 0.001, 100, "Metres that an inlier may be off");
    number(match, "--deadline", match_.deadline, 0, 1e6, "Seconds for each exact clique search");
    match.add_flag("--flat", match_.flat, "Match in x and y alone, as when a map has no z");
    match.add_flag("--json", match_.json, "Print JSON, with the matched pairs");
  }

  void add_pom() {
    CLI::App& pom = *app_.add_subcommand("pom", "Learn where objects tend to stand")->require_subcommand(1);
    const auto build_or_update = [&] { return run_pom_build(pom_build_, engine_); };
    CLI::App& build = command(pom, "build", "Make a map from a drive or from marked spots", build_or_update);
    CLI::App& update = command(pom, "update", "Add a drive or marked spots to a map", build_or_update);
    path(update, "map,--pom", pom_build_.earlier, "The map to add to")->required();
    for (CLI::App* app : {&build, &update}) {
      add_mapping(*app, pom_build_);
      path(*app, "--spots", pom_build_.spots, "CSV of marked places, as an object map");
    }
    path(build, "--out", pom_build_.out, "The .pom file")->required();
    path(update, "--out", pom_build_.out, "The new .pom file; by default the map is replaced");

    CLI::App& show = command(pom, "show", "Describe a map, and draw it", [&] { return run_pom_show(show_, engine_); });
    path(show, "map,--pom", show_.map, "A .pom file")->required();
    path(show, "--out,--plot", show_.out, "PNG heat map");

    CLI::App& query = command(pom, "query", "Print the likelihood of objects at given poses",
                              [&] { return run_pom_query(pom_query_, engine_); });
    path(query, "map,--pom", pom_query_.map, "A .pom file")->required();
    path(query, "objects,--objects", pom_query_.objects, "CSV of the poses, as an object map")->required();
  }

  void add_dock() {
    CLI::App& dock =
        *app_.add_subcommand("dock", "Localize to millimetres against taught objects")->require_subcommand(1);
    CLI::App& teach =
        command(dock, "teach", "Learn a place and its objects from a drive, whose first pose is the dock's frame",
                [&] { return run_dock_teach(teach_, engine_); });
    path(teach, "--map", teach_.map, "Floor plan on which to find the dock's place; the bag's own by default");
    add_drive(teach, teach_);
    teach
        .add_option("--object", teach_.objects,
                    "A box, or a polygon of three or more corners; repeat it for more objects")
        ->option_text("NAME=XMIN,YMIN,XMAX,YMAX")
        ->allow_extra_args(false);
    auto* moved = path(teach, "--moved", teach_.moved,
                       "A second log or bag, to label what stands elsewhere in it; --object NAME names that");
    numbers(teach, "--moved-start", teach_.moved_start, "X Y YAW", "Roughly where the second drive starts (0 0 0)")
        ->needs(moved);
    numbers(teach, "--map-pose", teach_.map_pose, "X Y YAW", "The drive's first pose on the map; with --map, a guess");
    path(teach, "--out", teach_.out, "The .dock file");
    path(teach, "--page", teach_.page,
         "HTML page on which to draw the outlines; with none given, it goes beside --out");

    CLI::App& show = command(dock, "show", "Describe a dock, and draw it", [&] { return run_dock_show(show_); });
    path(show, "model,--model", show_.map, "A .dock file")->required();
    path(show, "--out,--plot", show_.out, "PNG of its points and labels");

    CLI::App& locate = command(dock, "locate", "Follow the robot against an object that may have moved",
                               [&] { return run_dock_locate(locate_, engine_); });
    path(locate, "--model", locate_.model, "A .dock file")->required();
    add_drive(locate, locate_);
    numbers(locate, "--initial-pose", locate_.initial_pose, "X Y YAW",
            "Roughly where it starts in the dock's frame (0 0 0)");
    locate.add_option("--object", locate_.object, "The object that --out follows; the first by default")
        ->type_name("NAME");
    path(locate, "--out", locate_.out, "TUM poses, in the dock's frame as carried along with the object")->required();
    path(locate, "--status", locate_.status, "CSV of each object's pose, state and uncertainty");
  }

  void add_register() {
    CLI::App& app = command(app_, "register", "Find the motion that takes one 2D or 3D cloud onto another",
                            [&] { return run_register(register_, engine_); });
    path(app, "source", register_.source, "PCD, PLY, KITTI .bin, or rows of text")->required();
    path(app, "target", register_.target, "Another")->required();
    choice(app, "--metric", register_.metric, {"point-to-point", "point-to-plane", "plane-to-plane"}, "The error");
    number(app, "--voxel", register_.voxel, 0, 100, "Metres; 0 follows the target's size");
    number(app, "--max-distance", register_.max_distance, 0, 1000, "Metres to a match; 0 is four voxels");
    numbers(app, "--initial-pose", register_.initial_pose, "X Y YAW", "A guess at the source's frame in the target's");
    app.add_flag("--json", register_.json, "Print JSON, with the covariance");
  }

  void add_slam() {
    CLI::App& app = command(app_, "slam", "Follow an RGB-D camera, and keep a map of objects current",
                            [&] { return run_slam(slam_, engine_); });
    add_bag_flags(app, slam_);
    add_camera(app, slam_);
    numbers(app, "--initial-pose", slam_.initial_pose, "X Y Z QX QY QZ QW",
            "Of the optical frame, in a world whose z is up");
    path(app, "--odometry", slam_.files.odometry, "TUM poses of the robot from its wheels; a bag's own by default");
    path(app, "--resume", slam_.resume, "Start from a saved map");
    path(app, "--save", slam_.save, "Save the map; it may replace the resumed one");
    path(app, "--out", slam_.out, "The camera's poses, in TUM format")->required();
    path(app, "--status", slam_.status, "CSV of each pose's state");
    path(app, "--out-objects", slam_.out_objects, "CSV map of the objects present at the end");
    path(app, "--out-changes", slam_.out_changes, "CSV of what appeared, moved or vanished");
    path(app, "--out-mesh", slam_.out_mesh, "PLY mesh");
    path(app, "--out-map", slam_.out_map, "ROS floor plan, as a YAML file with its image beside it");
  }

  void add_bench() {
    CLI::App& app = command(app_, "bench", "Measure speed, latency and memory on this machine",
                            [&] { return run_bench(bench_, engine_); });
    path(app, "--map", bench_.map, "ROS map_server YAML file; a generated building by default");
    app.add_flag("--site", bench_.site, "A 3D lidar instead: 64 beams, in a generated site")->excludes("--map");
    auto* cloud_map =
        path(app, "--cloud-map", bench_.cloud_map, "The same in this point map")->excludes("--map", "--site");
    cloud_map->needs(app.add_option("--clouds", bench_.clouds, "With these scans")->type_name("DIR")->needs(cloud_map));
    path(app, "--times", bench_.times, "And their stamps; 10 Hz by default")->needs(cloud_map);
    number(app, "--seconds", bench_.seconds, 0.1, 600, "How long to measure latency for");
    app.add_flag("--json", bench_.json, "Print JSON");
  }

  CLI::App app_{"Cairn finds a robot on a map with no initial pose, and says so when it does not know.", "cairn"};
  std::function<int()> chosen_;
  EngineFlags engine_;
  LocalizeArguments localize_;
  LocateArguments scans_;
  CheckArguments check_;
  StreamArguments stream_;
  SimulateArguments simulate_;
  EvalArguments eval_;
  MapGenerateArguments generate_;
  MapDifficultyArguments difficulty_;
  MapBuildArguments map_build_;
  MapFlattenArguments map_flatten_;
  ObjectsBuildArguments build_;
  ObjectsMatchArguments match_;
  PomBuildArguments pom_build_;
  ShowArguments show_;
  DockTeachArguments teach_;
  DockLocateArguments locate_;
  RegisterArguments register_;
  PomQueryArguments pom_query_;
  SlamArguments slam_;
  BenchArguments bench_;
  std::string map_, folder_;
};

}  // namespace
}  // namespace cairn::cli

int main(int argc, char** argv) {
  // A closed pipe, or a file past its quota, is then an error that can be reported.
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));
  try {
    const int status = cairn::cli::CommandLine().run(argc, argv);
    if (std::fflush(stdout) != 0)
      throw cairn::InputError(std::string("standard output: cannot write: ") + std::strerror(errno));
    return status;
  } catch (const cairn::InputError& error) {
    cairn::cli::note(std::string("error: ") + error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    cairn::cli::note("error: out of memory; lower belief.memory_budget_mb");
  } catch (const std::exception& error) {
    cairn::cli::note(std::string("error: ") + error.what());
  }
  return 1;
}
