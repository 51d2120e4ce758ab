#include "host/sim/warehouse_site.hpp"

#include "engine/docking/teaching.hpp"
#include "engine/sources/pom/pom_builder.hpp"
#include "host/sim/buildings.hpp"

namespace cairn {
namespace {

constexpr double kWidth = 41;
constexpr double kHeight = 42;
constexpr int kRacks = 7;
constexpr double kFirstRack = 4.2;
constexpr double kRackPitch = 5.2;
constexpr double kRackDepth = 2;
constexpr double kRackFrom = 9;
constexpr int kSpotsAlong = 18;
constexpr double kSpotPitch = 1.4;
constexpr double kInset = 0.4;  // Of a spot from the face of its rack.
constexpr double kTaken = 0.5;
constexpr double kChanged = 0.3;
constexpr double kSensorRange = 8;
constexpr Pose2 kDockFrame{33, 38.5, 0};
constexpr Pose2 kTable{36.3, 38.5, 0};
constexpr Pose2 kTablePushed{0.25, -0.2, 0.12};

/// Marks a box of these half sides around a pose.
void add_box(FloorPlan& plan, const Pose2& centre, const Point2& half) {
  const double reach = std::hypot(half.x, half.y) / plan.resolution;
  for (auto y = static_cast<int>(centre.y / plan.resolution - reach); y < centre.y / plan.resolution + reach; ++y) {
    for (auto x = static_cast<int>(centre.x / plan.resolution - reach); x < centre.x / plan.resolution + reach; ++x) {
      const Pose2 at = between(centre, {(x + 0.5) * plan.resolution, (y + 0.5) * plan.resolution, 0});
      if (std::abs(at.x) < half.x && std::abs(at.y) < half.y) plan.cells[plan.index(x, y)] = FloorPlan::kOccupied;
    }
  }
}

/// A top on two pedestals of unlike size.
void add_table(FloorPlan& plan, const Pose2& pose) {
  add_box(plan, pose * Pose2{0, 0.55, 0}, {0.35, 0.25});
  add_box(plan, pose * Pose2{0.1, -0.6, 0}, {0.25, 0.15});
}

}  // namespace

WarehouseSite::WarehouseSite(std::uint64_t seed) : mapped_(blank_plan(kWidth, kHeight)) {
  Random random(seed * 7919);
  add_room(mapped_, {1, 1}, {kWidth - 1.4, kHeight - 1});
  for (int rack = 0; rack < kRacks; ++rack) add_rack(kFirstRack + rack * kRackPitch, random);
  today_ = mapped_;
  // Pallets that wait on the floor are in the floor plan too.
  for (int spot = 0; spot < 16; ++spot) stock({"pallet", 4 + 2.1 * spot, 3.5, 0, M_PI_2, {}}, true, random);
  for (int sign = 0; sign < 14; ++sign) {
    const double y = sign % 2 == 0 ? uniform_from(random, 5, 8) : uniform_from(random, 35, 40.5);
    mapped_objects_.push_back(objects_.emplace_back(Object{"sign", uniform_from(random, 2, 31), y, 0, {}, {}}));
  }
  add_table(mapped_, kTable);
  add_table(today_, kTable * kTablePushed);
}

void WarehouseSite::add_rack(double left, Random& random) {
  fill_box(mapped_, {left, kRackFrom}, {left + kRackDepth, kRackFrom + kSpotsAlong * kSpotPitch}, FloorPlan::kOccupied);
  for (int spot = 0; spot <= kSpotsAlong; spot += 2)
    add_box(mapped_, {left + kRackDepth / 2, kRackFrom + spot * kSpotPitch, 0}, {kRackDepth / 2 + 0.15, 0.1});
  for (int spot = 0; spot < kSpotsAlong; ++spot) {
    for (const double x : {left + kInset, left + kRackDepth - kInset})
      stock({"pallet", x, kRackFrom + (spot + 0.5) * kSpotPitch, 0, 0.0, {}}, false, random);
  }
}

void WarehouseSite::stock(const Object& spot, bool on_the_floor, Random& random) {
  constexpr std::array kLoads{"pallet", "cage", "drum"};
  for (const char* label : kLoads) spots_.push_back({label, spot.x, spot.y, 0, spot.yaw, {}});
  const bool then = uniform_from(random, 0, 1) < kTaken;
  const bool now = then != (uniform_from(random, 0, 1) < kChanged);
  const Object pallet{kLoads.at(on_the_floor ? 0 : random() % kLoads.size()),
                      spot.x + uniform_from(random, -0.08, 0.08),
                      spot.y + uniform_from(random, -0.08, 0.08),
                      0,
                      spot.yaw,
                      {}};
  if (then) mapped_objects_.push_back(pallet);
  if (now) objects_.push_back(pallet);
  if (on_the_floor && then) add_box(mapped_, {pallet.x, pallet.y, M_PI_2}, {0.6, 0.4});
  if (on_the_floor && now) add_box(today_, {pallet.x, pallet.y, M_PI_2}, {0.6, 0.4});
}

const char* WarehouseSite::configuration() {
  return R"(version: 1
objects: {detection_noise: 0.12, map_noise: 0.1, gate: 0.6, min_detections: 3, sure_range: 5}
dock: {resolution: 0.02}
classes: {cage: {length_scale: 0.25}, drum: {length_scale: 0.25}}
pom: {range: 8}
trust: {distance: 0.5}
)";
}

SimulationOptions WarehouseSite::robot(std::uint64_t seed) {
  Random random(seed);
  SimulationOptions robot;
  robot.seed = seed;
  const auto aisle = static_cast<double>(random() % (kRacks - 1));
  robot.start = {kFirstRack + (kRackDepth + kRackPitch) / 2 + aisle * kRackPitch,
                 kRackFrom + uniform_from(random, 3, 22), uniform_from(random, -M_PI, M_PI)};
  robot.odometry_rate = 10;
  robot.heading_noise = 0.015;
  robot.heading_drift = uniform_from(random, -0.005, 0.005);
  robot.lidar.max_range = kSensorRange;
  return robot;
}

Dock WarehouseSite::taught_dock(const LocalizerOptions& options) const {
  kernels::Stream stream(Device::cpu, options.threads);
  Random random(1);
  Lesson lesson(stream, options.dock, {}, {});
  for (int step = 0; step < 80; ++step) {
    const Pose2 pose{step / 40.0, 1.2 * std::sin(step / 10.0), 0};
    lesson.add(beams_of(simulate_scan(mapped_, kDockFrame * pose, robot(1).lidar, random), {}, options.lidar), pose);
  }
  lesson.finish();
  const Pose2 table = between(kDockFrame, kTable);
  Dock dock = lesson.labelled(
      {{"table",
        {table * Point2{-0.7, -1}, table * Point2{0.7, -1}, table * Point2{0.7, 1}, table * Point2{-0.7, 1}}}});
  dock.T_map_dock = kDockFrame;
  return dock;
}

Maps WarehouseSite::maps(const LocalizerOptions& options) const {
  PomBuilder builder(options);
  for (const Object& spot : spots_) builder.add_spot(spot);
  return {mapped_, ObjectMap{mapped_objects_, false}, builder.merged_into({}), {taught_dock(options)}};
}

Detections WarehouseSite::detect(const Pose2& T_map_robot, double time, Random& random) const {
  constexpr double kVisibleDepth = 1.4;  // A pallet shows by its front, which is nearer than its centre.
  std::normal_distribution<double> noise(0, 0.1);
  Detections detections{time, {}};
  for (const Object& object : objects_) {
    const Pose2 seen = between(T_map_robot, {object.x, object.y, object.yaw.value_or(0)});
    if (seen.length() > kSensorRange || uniform_from(random, 0, 1) < 0.1) continue;
    const Pose2 ray{T_map_robot.x, T_map_robot.y, T_map_robot.yaw + std::atan2(seen.y, seen.x)};
    if (cast_ray(today_, ray, seen.length()) < seen.length() - kVisibleDepth) continue;
    Object& found = detections.objects.emplace_back(
        Object{object.label, seen.x + noise(random), seen.y + noise(random), 0, {}, {}});
    if (object.yaw) found.yaw = seen.yaw + noise(random);
  }
  if (uniform_from(random, 0, 1) < 0.1)
    detections.objects.push_back({"pallet", uniform_from(random, -5, 5), uniform_from(random, -5, 5), 0, 0.0, {}});
  return detections;
}

std::vector<Point2> WarehouseSite::approach() {
  return {kDockFrame * Point2{-1, 0}, kDockFrame * Point2{1, 0.5}, kDockFrame * Point2{2.3, -0.2}};
}

Pose2 WarehouseSite::table_today() { return kTable * kTablePushed * between(kTable, kDockFrame); }

std::optional<Shift::Tick> Shift::next() {
  constexpr double kWorkingMetres = 330;
  if (!was_kidnapped_ && simulator_.distance() >= kKidnapMetres) {
    simulator_.kidnap();
    was_kidnapped_ = true;
  }
  if (simulator_.distance() >= kWorkingMetres && (waypoints_ == 0 || simulator_.has_arrived())) {
    const std::vector<Point2> approach = WarehouseSite::approach();
    if (waypoints_ == approach.size()) return std::nullopt;
    simulator_.head_for(approach[waypoints_++]);
  }
  Tick tick{simulator_.next(), std::nullopt, simulator_.distance()};
  const double time = tick.odometry.time;
  if (tick.scan) tick.detections = site_.detect(tick.T_map_robot, time, random_);
  if (time >= kBlindFrom && time < kBlindUntil) tick.scan.reset();
  return tick;
}

}  // namespace cairn
