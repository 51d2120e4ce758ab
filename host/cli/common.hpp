// What the commands share.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "engine/failover.hpp"

namespace cairn::cli {

/// The flags that every command takes.
struct EngineFlags {
  std::string config;
  std::string device = "auto";
  int threads = 0;
  std::uint64_t seed = 1;

  LocalizerOptions options() const;
};

/// The flags of the commands that localize. An empty list is a flag that was not given.
struct StartFlags {
  std::string map, objects, pom, cloud_map;
  std::vector<std::string> docks;
  bool no_scan = false;
  std::vector<double> initial_pose, initial_heading, initial_region;
  std::vector<double> initial_sigma{Prior::kDefaultMetres, Prior::kDefaultRadians};

  Prior prior() const;
  std::vector<std::string> files() const;
  bool names_a_map() const { return !map.empty() || !objects.empty() || !pom.empty() || !cloud_map.empty(); }
};

/// The flags of the commands that read an RGB-D recording.
struct CameraFlags {
  std::string rgbd;
  std::vector<double> camera, colour_camera, mount;
  double depth_scale = 0;
};

/// X Y YAW, or the identity for a flag that was not given.
Pose2 pose_from(const std::vector<double>& numbers);

/// Says on standard error which it is.
Device announced(const DeviceChoice& choice);
/// Returns `work(device)`, which is begun again on the CPU if an unasked-for GPU fails in it.
template <class Work>
auto on_announced_device(const LocalizerOptions& options, const Work& work) {
  return on_working_device(options.device, [&](const DeviceChoice& choice) { return work(announced(choice)); });
}

/// Runs `action`, and puts `file` before the message of any InputError.
template <class Action>
auto blaming(const std::string& file, const Action& action) {
  try {
    return action();
  } catch (const InputError& error) {
    throw InputError(file + ": " + error.what());
  }
}

/// Builds a localizer, and says on standard error what it runs on.
Localizer start_localizer(const Maps& maps, const StartFlags& start, const LocalizerOptions& options);

/// Reads a map that a robot can be in; a fault of the plan as a whole is blamed on its file too.
FloorPlan load_map(const std::string& path);
/// Those that the flags name, of which there must be one unless there are `more` from elsewhere.
Maps load_maps(const StartFlags& start, Maps more = {});

/// Throws InputError if an output would overwrite an input or another output. Empty paths are ignored.
void check_distinct(const std::vector<std::string>& inputs, const std::vector<std::string>& outputs);

void note(const std::string& message);
void warn(const std::string& message);

/// From now on SIGINT and SIGTERM only set a flag, so that a command can save its work. A second one kills.
void catch_interrupts();
bool interrupted();
inline constexpr int kInterruptedExit = 130;

}  // namespace cairn::cli
