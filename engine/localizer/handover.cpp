#include "engine/localizer/handover.hpp"

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {
constexpr double kHysteresis = 1.3;
}  // namespace

DockHandover::DockHandover(std::vector<Dock> docks, const LocalizerOptions& options, Device device)
    : docks_(std::move(docks)), options_(options), stream_(device, options.threads) {
  for (const Dock& dock : docks_) {
    dock.validate();
    if (!dock.T_map_dock) throw InputError("a dock needs its pose on the map");
    std::vector<Point2>& centres = centres_.emplace_back();
    for (const DockObject& object : dock.objects) centres.push_back(*dock.T_map_dock * object.centre());
  }
}

double DockHandover::distance_to(std::size_t dock, const Pose2& T_map_robot) const {
  double nearest = HUGE_VAL;
  for (const auto [x, y] : centres_[dock])
    nearest = std::min(nearest, std::hypot(x - T_map_robot.x, y - T_map_robot.y));
  return nearest;
}

void DockHandover::add(const Beams& beams, const Pose2& T_odom_robot, const Estimate& global) {
  // Close to an object the floor plan may stop fitting, which is no reason to let go of the object.
  const bool trusted = global.state == State::tracking;
  if (trusted) T_map_odom_ = global.T_map_robot * T_odom_robot.inverse();
  const Pose2 T_map_robot = T_map_odom_ * T_odom_robot;
  std::size_t nearest = 0;
  for (std::size_t i = 1; i < docks_.size(); ++i)
    nearest = distance_to(i, T_map_robot) < distance_to(nearest, T_map_robot) ? i : nearest;
  const double distance = distance_to(nearest, T_map_robot);
  if (distance_to(active_, T_map_robot) > kHysteresis * std::min(distance, options_.dock.handover)) locator_.reset();
  if (!locator_ && trusted && distance < options_.dock.handover) {
    active_ = nearest;
    locator_.emplace(stream_, docks_[nearest], options_.dock, between(docks_[nearest].T_map_dock.value(), T_map_robot),
                     T_odom_robot);
  }
  if (locator_) locator_->add(beams, T_odom_robot);
}

std::vector<DockPose> DockHandover::poses(const Pose2& T_odom_robot) const {
  return locator_ ? locator_->poses(T_odom_robot, options_.odometry) : std::vector<DockPose>{};
}

}  // namespace cairn
