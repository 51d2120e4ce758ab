#include "host/sim/yard.hpp"

#include <algorithm>

#include "host/sim/buildings.hpp"

namespace cairn {
namespace {

constexpr Pose2 kYardStart{29, 13, 0};
constexpr Pose2 kYardTable{33, 13, 0};
constexpr Pose2 kYardTablePushed{0.2, -0.25, 0.15};
constexpr Point2 kFenceFrom{1, 1}, kFenceTo{37, 25};
constexpr Point2 kShedTo{8, 6}, kSkipFrom{34.5, 16}, kSkipTo{kFenceTo.x, 19};
constexpr std::array<Point2, 14> kYardGoals{{{30.5, 14.2},
                                             {31.6, 12.1},
                                             {28, 5},
                                             {13, 5},
                                             {6, 14},
                                             {14, 21},
                                             {27, 21},
                                             {20, 13},
                                             {24, 20},
                                             {9, 18},
                                             {14, 7},
                                             {25, 8},
                                             {29, 13},
                                             {31.6, 12.8}}};
constexpr std::size_t kGoalsBeforeThePush = 5;

SimulationOptions yard_robot(std::uint64_t seed) {
  SimulationOptions robot;
  robot.seed = seed;
  robot.start = kYardStart;
  robot.scan_rate = 0;
  robot.position_noise = robot.heading_noise = 0.01;
  return robot;
}

}  // namespace

YardDrive::YardDrive(std::uint64_t seed)
    : random_(seed),
      walls_(walls_with_table_at(kYardTable)),
      poles_(random_poles(random_)),
      plan_(drawn()),
      simulator_(plan_, yard_robot(seed)) {}

std::vector<YardDrive::Wall> YardDrive::walls_with_table_at(const Pose2& table) {
  std::vector<Wall> walls;
  const auto add_box = [&](const Pose2& frame, const Point2& min, const Point2& max) {
    const std::array<Point2, 5> corners{min, {max.x, min.y}, max, {min.x, max.y}, min};
    for (std::size_t i = 0; i < 4; ++i) walls.push_back({frame * corners[i], frame * corners[i + 1]});
  };
  add_box({}, kFenceFrom, kFenceTo);
  add_box({}, kFenceFrom, kShedTo);
  add_box({}, kSkipFrom, kSkipTo);
  add_box(table, {-0.35, 0.3}, {0.35, 0.8});
  add_box(table, {-0.15, -0.75}, {0.35, -0.45});
  for (const double x : {11.0, 18.5, 30.0}) {
    walls.push_back({{x, kFenceFrom.y + 0.02}, {x + 0.2, kFenceFrom.y + 0.02}, true});
    walls.push_back({{38 - x, kFenceTo.y - 0.02}, {38.2 - x, kFenceTo.y - 0.02}, true});
  }
  return walls;
}

std::vector<YardDrive::Pole> YardDrive::random_poles(Random& random) {
  std::uniform_real_distribution<double> share(0, 1);
  std::vector<Pole> poles;
  while (poles.size() < 28) {
    const Pole pole{{3 + 32 * share(random), 3 + 20 * share(random)}, 0.1 + 0.1 * share(random)};
    const auto is_within = [&](const Point2& other, double metres) {
      return std::hypot(other.x - pole.centre.x, other.y - pole.centre.y) < metres;
    };
    const bool is_in_the_way =
        (pole.centre.x < 9.5 && pole.centre.y < 7.5) || is_within({33, 15}, 5.5) ||
        std::any_of(kYardGoals.begin(), kYardGoals.end(), [&](const Point2& goal) { return is_within(goal, 1); });
    if (!is_in_the_way &&
        std::none_of(poles.begin(), poles.end(), [&](const Pole& other) { return is_within(other.centre, 3); }))
      poles.push_back(pole);
  }
  return poles;
}

FloorPlan YardDrive::drawn() const {
  constexpr int kStepsRound = 64;
  FloorPlan plan = blank_plan(kFenceTo.x + 1, kFenceTo.y + 1);
  fill_box(plan, kFenceFrom, kFenceTo, FloorPlan::kFree);
  fill_box(plan, kFenceFrom, kShedTo, FloorPlan::kUnknown);
  fill_box(plan, kSkipFrom, kSkipTo, FloorPlan::kUnknown);
  const auto mark = [&](double x, double y) {
    // What lies on a cell's edge gets the cells on both sides, so that the plan has no bias.
    for (const double nudge : {-1e-6, 1e-6})
      plan.cells[plan.index(static_cast<int>((x + nudge) / plan.resolution),
                            static_cast<int>((y + nudge) / plan.resolution))] = FloorPlan::kOccupied;
  };
  for (const auto& [from, to, is_reflector] : walls_) {
    const int steps = static_cast<int>(3 * std::hypot(to.x - from.x, to.y - from.y) / plan.resolution);
    for (int i = 0; i <= steps; ++i) mark(from.x + (to.x - from.x) * i / steps, from.y + (to.y - from.y) * i / steps);
  }
  for (const auto& [centre, radius] : poles_) {
    for (int i = 0; i < kStepsRound; ++i) {
      const Point2 rim = Pose2{centre.x, centre.y, 2 * M_PI * i / kStepsRound} * Point2{radius, 0};
      mark(rim.x, rim.y);
    }
  }
  return plan;
}

Scan YardDrive::scan_from(const Pose2& T_map_robot) {
  constexpr int kBeams = 1080;
  std::normal_distribution<double> normal;
  Scan scan;
  scan.angle_increment = 2 * M_PI / kBeams;
  scan.angle_min = -M_PI;
  scan.range_max = 25;
  const Pose2 lidar = T_map_robot * kLidar;
  for (int beam = 0; beam < kBeams; ++beam) {
    const Point2 way = Pose2{0, 0, lidar.yaw + scan.angle_min + beam * scan.angle_increment} * Point2{1, 0};
    const auto in_ray = [&](const Point2& at) {  // Along the beam, and to its left.
      return Point2{way.x * (at.x - lidar.x) + way.y * (at.y - lidar.y),
                    way.x * (at.y - lidar.y) - way.y * (at.x - lidar.x)};
    };
    double range = HUGE_VAL;
    bool is_bright = false;
    const auto meet = [&](double metres, bool is_reflector) {
      if (metres > 0 && metres < std::min(range, scan.range_max))
        std::tie(range, is_bright) = std::pair(metres, is_reflector);
    };
    for (const Wall& wall : walls_) {
      const Point2 a = in_ray(wall.from);
      const Point2 b = in_ray(wall.to);
      if (a.y * b.y < 0) meet(a.x + (b.x - a.x) * a.y / (a.y - b.y), wall.is_reflector);
    }
    for (const Pole& pole : poles_) {
      const auto [along, left] = in_ray(pole.centre);
      if (std::abs(left) < pole.radius) meet(along - std::sqrt(pole.radius * pole.radius - left * left), false);
    }
    scan.ranges.push_back(static_cast<float>(range + 0.01 * normal(random_)));
    scan.intensities.push_back(std::isinf(range) ? 0
                                                 : static_cast<float>((is_bright ? 250 : 60) + 8 * normal(random_)));
  }
  return scan;
}

Pose2 YardDrive::table_at_the_end() { return kYardTable * kYardTablePushed * between(kYardTable, kYardStart); }

std::optional<Simulator::Tick> YardDrive::next() {
  if (goals_ == 0 || simulator_.has_arrived()) {
    if (goals_ == kYardGoals.size()) return std::nullopt;
    if (goals_ == kGoalsBeforeThePush) walls_ = walls_with_table_at(kYardTable * kYardTablePushed);
    simulator_.head_for(kYardGoals[goals_++]);
  }
  Simulator::Tick tick = simulator_.next();
  tick.odometry.time += kStartTime;
  if (ticks_++ % 4 == 0) tick.scan.emplace(scan_from(tick.T_map_robot)).time = tick.odometry.time;
  return tick;
}

}  // namespace cairn
