#include "host/eval/map_difficulty.hpp"

#include <algorithm>

#include "host/sim/routes.hpp"

namespace cairn {

double Difficulty::share() const {
  const auto confused = std::count_if(places.begin(), places.end(), [](const Place& place) { return place.confused; });
  return static_cast<double>(confused) / static_cast<double>(places.size());
}

Difficulty measure_difficulty(const FloorPlan& plan, const LocalizerOptions& localizer_options,
                              const DifficultyOptions& options, const std::function<void(double)>& on_progress) {
  const RoutePlanner space(plan);
  Localizer localizer(plan, localizer_options);
  Random random(options.seed);
  Difficulty difficulty{{}, std::sqrt(space.area() / options.places)};
  for (int i = 0; i < options.places; ++i) {
    // Of a few random places, the one furthest from those so far: even cover, with no grid to alias with the rooms.
    Pose2 pose;
    double best_gap = -1;
    for (int candidate = 0; candidate < 8; ++candidate) {
      const Point2 point = space.random_place(random);
      double gap = HUGE_VAL;
      for (const Difficulty::Place& place : difficulty.places) {
        gap = std::min(gap, std::hypot(place.T_map_robot.x - point.x, place.T_map_robot.y - point.y));
      }
      if (gap > best_gap) pose = {point.x, point.y, std::uniform_real_distribution(-M_PI, M_PI)(random)};
      best_gap = std::max(best_gap, gap);
    }
    localizer.relocalize();
    localizer.add_scan(simulate_scan(plan, pose, options.lidar, random));
    difficulty.places.push_back({pose, !is_near(localizer.estimate().T_map_robot, pose, options.max_error, M_PI)});
    on_progress((i + 1.0) / options.places);
  }
  return difficulty;
}

}  // namespace cairn
