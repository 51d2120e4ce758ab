// Cuts seeded trials from a real drive. For each cut N it writes three logs, each with its truth, and two altered maps:
// plain-N, kidnap-N and clutter-N (.log and .tum), and added-N.yaml and removed-N.yaml.
#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "bench/program.hpp"
#include "host/bag/bag_drive.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/carmen.hpp"
#include "host/io/map_file.hpp"
#include "host/io/trajectory_file.hpp"
#include "host/sim/buildings.hpp"

namespace cairn::bench {
namespace {

constexpr double kCutMetres = 25;
constexpr double kBeforeKidnapMetres = 10;
constexpr double kShortestKidnapMetres = 2;
constexpr double kBlockedShare = 0.4;
constexpr double kRemovedWallShare = 0.25;
constexpr double kSquareMetresPerAddedWall = 12;

using Generator = std::mt19937_64;

double uniform(Generator& random, double low, double high) {
  return low + (high - low) * std::generate_canonical<double, 53>(random);
}

struct Step {
  Scan scan;
  Pose2 motion;  ///< Since the step before, by odometry.
  double seconds = 0;
  std::optional<Pose2> truth;
};
using Steps = std::vector<Step>;

/// Odometry that turns this sharply has often been lagging or frozen for some scans.
bool is_near_a_jerk(const Steps& steps, std::size_t index) {
  constexpr std::size_t kScans = 4;
  constexpr double kJerkRadians = 0.3;
  for (std::size_t i = index - std::min(index, kScans); i <= index + kScans && i < steps.size(); ++i) {
    if (std::abs(steps[i].motion.yaw) > kJerkRadians) return true;
  }
  return false;
}

/// Between two reference poses the truth blends the odometry from each, unless the two disagree.
void fill_in_truth(Steps& steps) {
  constexpr double kAgreeMetres = 0.25;
  constexpr double kAgreeRadians = 0.2;
  std::optional<std::size_t> first;
  for (std::size_t last = 0; last < steps.size(); ++last) {
    if (!steps[last].truth) continue;
    for (std::size_t i = first.value_or(last) + 1; i < last; ++i) {
      const auto from = [&](const Step& known) {
        return known.truth.value() * between(known.scan.T_odom_robot.value(), steps[i].scan.T_odom_robot.value());
      };
      const Pose2 forward = from(steps[first.value()]);
      const Pose2 backward = from(steps[last]);
      const double share = static_cast<double>(i - first.value()) / static_cast<double>(last - first.value());
      if (is_near(forward, backward, kAgreeMetres, kAgreeRadians) && !is_near_a_jerk(steps, i))
        steps[i].truth = interpolate(forward, backward, share);
    }
    first = last;
  }
}

Steps read_steps(RecordSource& source, const std::vector<TumPose>& reference) {
  Steps steps;
  while (std::optional<LogRecord> record = source.next()) {
    const auto* scan = std::get_if<Scan>(&*record);
    if (scan == nullptr || !scan->T_odom_robot) continue;
    const Scan& last = steps.empty() ? *scan : steps.back().scan;
    // Some clocks step back, and a trial's must not.
    Step step{
        *scan, between(last.T_odom_robot.value(), *scan->T_odom_robot), std::max(scan->time - last.time, 0.01), {}};
    steps.push_back(std::move(step));
  }
  for (const TumPose& pose : reference) {
    constexpr double kSameMoment = 0.13;  // Seconds.
    const auto apart = [&](const Step& step) { return std::abs(step.scan.time - pose.time); };
    const auto nearest =
        std::min_element(steps.begin(), steps.end(), [&](const Step& a, const Step& b) { return apart(a) < apart(b); });
    if (apart(*nearest) < kSameMoment) nearest->truth = to_pose2(pose);
  }
  fill_in_truth(steps);
  const auto is_known = [](const Step& step) { return step.truth.has_value(); };
  steps.erase(std::find_if(steps.rbegin(), steps.rend(), is_known).base(), steps.end());
  return steps;
}

/// It starts and ends where the truth is known. From a short drive it is at most two thirds of it.
Steps cut(const Steps& steps, double metres, Generator& random) {
  std::vector<double> driven;
  for (const Step& step : steps) driven.push_back((driven.empty() ? 0 : driven.back()) + step.motion.length());
  metres = std::min(metres, driven.back() * 2 / 3);
  const double start = uniform(random, 0, driven.back() - metres);
  auto index = static_cast<std::size_t>(std::lower_bound(driven.begin(), driven.end(), start) - driven.begin());
  while (!steps[index].truth) ++index;
  Steps part{steps[index]};
  part.front().motion = {};
  for (const double end = driven[index] + metres; ++index < steps.size();) {
    part.push_back(steps[index]);
    if (driven[index] >= end && steps[index].truth) break;
  }
  return part;
}

Steps with_kidnap(const Steps& steps, Generator& random) {
  while (true) {
    Steps before = cut(steps, kBeforeKidnapMetres, random);
    const Steps after = cut(steps, kCutMetres - kBeforeKidnapMetres, random);
    if (is_near(before.back().truth.value(), after.front().truth.value(), kShortestKidnapMetres, M_PI)) continue;
    before.insert(before.end(), after.begin(), after.end());
    return before;
  }
}

/// Round things that no map has, such as people and bins, stand near the lidar. Each stays for up to two metres.
Steps with_clutter(Steps steps, Generator& random) {
  struct Disc {
    Point2 centre;        ///< In the odometry's frame.
    double radius, span;  ///< Metres, and radians as first seen.
    double metres_left;
  };
  std::vector<Disc> discs;
  for (Step& step : steps) {
    Scan& scan = step.scan;
    const LidarMount mount = scan.mount.value_or(LidarMount{});
    const Pose2 lidar = scan.T_odom_robot.value() * mount.T_robot_lidar;
    const auto count = static_cast<double>(scan.ranges.size());
    const auto angle = [&](double beam) {
      return (mount.upside_down ? -1 : 1) * (scan.angle_min + beam * scan.angle_increment);
    };
    for (Disc& disc : discs) disc.metres_left -= step.motion.length() + std::abs(step.motion.yaw);
    discs.erase(std::remove_if(discs.begin(), discs.end(), [](const Disc& disc) { return disc.metres_left < 0; }),
                discs.end());
    double span = 0;
    for (const Disc& disc : discs) span += disc.span;
    // They overlap at random, so they must span more than they are to hide.
    while (span < -std::log(1 - kBlockedShare) * count * std::abs(scan.angle_increment)) {
      const double range = uniform(random, 0.8, 2.5);
      const double radius = uniform(random, 0.15, 0.3);
      const Pose2 towards = lidar * Pose2{0, 0, angle(uniform(random, 0, count))};
      discs.push_back({towards * Point2{range, 0}, radius, 2 * radius / range, uniform(random, 0.2, 2)});
      span += discs.back().span;
    }
    for (std::size_t beam = 0; beam < scan.ranges.size(); ++beam) {
      const Pose2 T_beam_odom = (lidar * Pose2{0, 0, angle(static_cast<double>(beam))}).inverse();
      for (const Disc& disc : discs) {
        const Point2 at = T_beam_odom * disc.centre;
        const double range = at.x - std::sqrt(disc.radius * disc.radius - at.y * at.y);  // NaN for a miss.
        if (range > 0.2 && range < scan.ranges[beam]) scan.ranges[beam] = static_cast<float>(range);
      }
    }
  }
  return steps;
}

std::vector<Point2> cells_where(const FloorPlan& plan, bool (*test)(std::int8_t)) {
  std::vector<Point2> centres;
  for (int y = 0; y < plan.height; ++y) {
    for (int x = 0; x < plan.width; ++x) {
      if (test(plan.cells[plan.index(x, y)]))
        centres.push_back({(x + 0.5) * plan.resolution, (y + 0.5) * plan.resolution});
    }
  }
  return centres;
}

/// Walls of 0.5 to 2 m that the building does not have, clear of where the robot drove.
FloorPlan with_walls_added(FloorPlan plan, const Steps& steps, Generator& random) {
  const std::vector<Point2> free = cells_where(plan, FloorPlan::is_free);
  const double area = static_cast<double>(free.size()) * plan.resolution * plan.resolution;
  for (int wall = 0; wall < static_cast<int>(area / kSquareMetresPerAddedWall); ++wall) {
    const Point2 at = free[random() % free.size()];
    Point2 half{uniform(random, 0.25, 1), std::max(0.05, plan.resolution / 2)};
    if (random() % 2 == 0) std::swap(half.x, half.y);
    const auto drove_there = [&](const Step& step) {
      const Pose2 robot = between(plan.T_map_grid, step.truth.value_or(Pose2{HUGE_VAL, 0, 0}));
      return std::abs(robot.x - at.x) < half.x + 0.4 && std::abs(robot.y - at.y) < half.y + 0.4;
    };
    if (std::none_of(steps.begin(), steps.end(), drove_there))
      fill_box(plan, {at.x - half.x, at.y - half.y}, {at.x + half.x, at.y + half.y}, FloorPlan::kOccupied);
  }
  return plan;
}

/// Wiped in squares of 1.5 m.
FloorPlan with_walls_removed(FloorPlan plan, Generator& random) {
  std::vector<Point2> walls = cells_where(plan, FloorPlan::is_occupied);
  const auto kept = static_cast<std::size_t>((1 - kRemovedWallShare) * static_cast<double>(walls.size()));
  while (walls.size() > kept) {
    const Point2 at = walls[random() % walls.size()];
    const auto wiped = std::stable_partition(walls.begin(), walls.end(), [&](const Point2& cell) {
      return std::max(std::abs(cell.x - at.x), std::abs(cell.y - at.y)) > 0.75;
    });
    for (auto cell = wiped; cell != walls.end(); ++cell) {
      plan.cells[plan.index(static_cast<int>(cell->x / plan.resolution), static_cast<int>(cell->y / plan.resolution))] =
          FloorPlan::kFree;
    }
    walls.erase(wiped, walls.end());
  }
  return plan;
}

void write_trial(const std::string& stem, const Steps& steps) {
  std::string log;
  std::string truth;
  Pose2 T_odom_robot{7, -3, 2};
  double time = 100;
  for (const Step& step : steps) {
    Scan scan = step.scan;
    scan.time = time += step.seconds;
    scan.T_odom_robot = T_odom_robot = T_odom_robot * step.motion;
    scan.range_max = std::min(scan.range_max, 80.0);
    for (float& range : scan.ranges) range = range > scan.range_min ? range : INFINITY;
    log += carmen_line(scan);
    if (step.truth) truth += tum_line(time, *step.truth);
  }
  write_file(stem + ".log", log);
  write_file(stem + ".tum", truth);
}

void cut_trials(const std::vector<std::string>& arguments) {
  const Warn ignore = [](const std::string&) {};
  const FloorPlan plan = read_map(arguments[0], ignore);
  const std::string& recording = arguments[1];
  BagChoices choices;
  if (!arguments[2].empty()) choices.scan_topics = {arguments[2]};
  LocalizerOptions options;
  options.lidar.max_delay = 2;  // Each scan needs its odometry, however late it arrived.
  const bool is_log = recording.find(".log") != std::string::npos;
  const auto source = is_log ? open_log(recording, ignore)
                             : std::make_unique<BagDrive>(BagSurvey({recording}, ignore), choices, options, ignore);
  const Steps steps = read_steps(*source, read_trajectory(arguments[3]));
  for (int index = 0; index < std::stoi(arguments[4]); ++index) {
    Generator random(1000 * steps.size() + index);
    const auto stem = [&](const char* kind) { return fmt::format("{}/{}-{}", arguments[5], kind, index); };
    write_trial(stem("plain"), cut(steps, kCutMetres, random));
    write_trial(stem("kidnap"), with_kidnap(steps, random));
    write_trial(stem("clutter"), with_clutter(cut(steps, kCutMetres, random), random));
    write_map(stem("added") + ".yaml", with_walls_added(plan, steps, random));
    write_map(stem("removed") + ".yaml", with_walls_removed(plan, random));
  }
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 6, "MAP.yaml RECORDING SCAN_TOPIC REFERENCE.tum CUTS FOLDER", [&] {
    cairn::bench::cut_trials({argv + 1, argv + argc});
  });
}
