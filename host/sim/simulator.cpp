#include "host/sim/simulator.hpp"

#include <algorithm>

namespace cairn {
namespace {
constexpr double kTurnRate = 1;        // Radians a second.
constexpr double kSpinPerMetre = 0.3;  // Of an omnidirectional base, whose heading ignores its path.
constexpr double kAligned = 0.02;      // Radians.
}  // namespace

Simulator::Simulator(const FloorPlan& plan, const SimulationOptions& options)
    : plan_(plan), options_(options), planner_(plan), random_(options.seed), noise_(~options.seed) {
  kidnap();
  T_map_robot_ = options.start.value_or(T_map_robot_);
  // An odometry frame that differs from the map's, so that nothing can pass by assuming that they agree.
  std::uniform_real_distribution<double> offset(-3, 3);
  T_odom_robot_ = {10 * offset(random_), 10 * offset(random_), offset(random_)};
}

void Simulator::kidnap() {
  const Point2 place = planner_.random_place(random_);
  T_map_robot_ = {place.x, place.y, std::uniform_real_distribution(-M_PI, M_PI)(random_)};
  route_.clear();
}

void Simulator::head_for(const Point2& goal) {
  const std::vector<Point2> route = planner_.route_to({T_map_robot_.x, T_map_robot_.y}, goal);
  route_.assign(route.begin() + 1, route.end());
  has_goal_ = true;
}

Pose2 Simulator::drive(double seconds) {
  Pose2 pose = T_map_robot_;
  while (seconds > 1e-9 && !has_arrived()) {
    if (route_.empty()) {
      const std::vector<Point2> route = planner_.random_route({pose.x, pose.y}, random_);
      route_.assign(route.begin() + 1, route.end());
    }
    const Pose2 target = between({pose.x, pose.y, 0}, {route_.front().x, route_.front().y, 0});
    const double bearing = std::atan2(target.y, target.x);
    const double turn = wrap_angle(bearing - pose.yaw);
    if (!options_.omnidirectional && std::abs(turn) > kAligned) {
      const double turned = std::clamp(turn, -kTurnRate * seconds, kTurnRate * seconds);
      pose.yaw = wrap_angle(pose.yaw + turned);
      seconds -= std::abs(turned) / kTurnRate;
      continue;
    }
    const double step = std::min(target.length(), options_.speed * seconds);
    if (step == target.length()) route_.pop_front();
    pose = {pose.x + step * std::cos(bearing), pose.y + step * std::sin(bearing),
            options_.omnidirectional ? wrap_angle(pose.yaw + kSpinPerMetre * step) : bearing};
    seconds -= step / options_.speed;
    distance_ += step;
  }
  return pose;
}

Pose2 Simulator::measure(const Pose2& motion) {
  std::normal_distribution<double> normal;
  const double position_sigma = options_.position_noise * std::sqrt(motion.length());
  const double heading_sigma = options_.heading_noise * std::sqrt(motion.length() + std::abs(motion.yaw));
  return {motion.x + position_sigma * normal(noise_), motion.y + position_sigma * normal(noise_),
          motion.yaw - options_.heading_drift * motion.x + heading_sigma * normal(noise_)};
}

Simulator::Tick Simulator::next() {
  if (ticks_ > 0) {
    const Pose2 moved = drive(1 / options_.odometry_rate);
    T_odom_robot_ = T_odom_robot_ * measure(between(T_map_robot_, moved));
    T_map_robot_ = moved;
  }
  const double time = static_cast<double>(ticks_++) / options_.odometry_rate;
  Tick tick{T_map_robot_, {time, T_odom_robot_}, std::nullopt};
  if (options_.scan_rate > 0 && time * options_.scan_rate + 1e-9 >= static_cast<double>(scans_)) {
    ++scans_;
    tick.scan = simulate_scan(plan_, T_map_robot_, options_.lidar, noise_);
    tick.scan->time = time;
  }
  return tick;
}

}  // namespace cairn
