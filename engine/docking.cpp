#include "engine/docking.hpp"

#include <utility>

#include "engine/docking/teaching.hpp"
#include "engine/failover.hpp"
#include "engine/localizer/dock_locator.hpp"
#include "engine/sensing/beam_path.hpp"

namespace cairn {
namespace {

void check_docking_start(const LocalizerOptions& options, const Pose2& start) {
  options.validate();
  if (!start.is_finite()) throw InputError("the start is not finite");
}

}  // namespace

struct DockTeacher::Parts {
  Parts(const LocalizerOptions& options, const Pose2& start)
      : stream(choose_device(options.device).device, options.threads),
        path(options),
        lesson(stream, options.dock, start, {}) {}

  Lesson& finished() {
    if (!is_finished) lesson.finish();
    is_finished = true;
    return lesson;
  }

  kernels::Stream stream;
  BeamPath path;
  Lesson lesson;
  double time = 0;
  std::vector<double> times;  ///< Of the lesson's scans.
  bool is_finished = false;
};

DockTeacher::DockTeacher(const LocalizerOptions& options, const Pose2& start) {
  check_docking_start(options, start);
  parts_ = std::make_unique<Parts>(options, start);
}
DockTeacher::DockTeacher(DockTeacher&&) noexcept = default;
DockTeacher& DockTeacher::operator=(DockTeacher&&) noexcept = default;
DockTeacher::~DockTeacher() = default;

void DockTeacher::add_odometry(const Odometry& odometry) {
  parts_->path.add(odometry);
  parts_->time = odometry.time;
}

void DockTeacher::add_scan(const Scan& scan) {
  scan.validate();
  if (scan.T_odom_robot) parts_->time = scan.time;
  const Beams beams = parts_->path.add(scan);
  parts_->lesson.add(beams, parts_->path.pose());
  parts_->times.resize(parts_->lesson.scans().size(), parts_->time);
  parts_->is_finished = false;
}

Dock DockTeacher::dock(const std::vector<Outline>& outlines) { return parts_->finished().labelled(outlines); }

std::vector<Point2> DockTeacher::points() {
  std::vector<Point2> points;
  for (const kernels::Surfel& surfel : parts_->finished().merged()) points.push_back({surfel.at.x, surfel.at.y});
  return points;
}

std::vector<StampedPose> DockTeacher::path() {
  std::vector<StampedPose> poses;
  for (const PlacedScan& scan : parts_->finished().scans())
    poses.push_back({parts_->times[poses.size()], scan.T_cloud_robot, 0});
  return poses;
}

std::vector<Point2> DockTeacher::outline_of_change(DockTeacher& other) {
  return parts_->finished().outline_of_change(other.parts_->finished());
}

struct DockTracker::Parts {
  Parts(Dock taught, const Pose2& start, LocalizerOptions given, const DeviceChoice& choice)
      : dock(std::move(taught)),
        options(std::move(given)),
        failover(choice),
        stream(choice.device, options.threads),
        path(options),
        locator(std::in_place, stream, dock, options.dock, start, Pose2{}) {
    stream.synchronize();
  }

  Dock dock;
  LocalizerOptions options;
  Failover failover;
  kernels::Stream stream;
  BeamPath path;
  std::optional<DockLocator> locator;
  std::vector<std::string> notices;
};

DockTracker::DockTracker(const Dock& dock, const Pose2& start, const LocalizerOptions& options) {
  check_docking_start(options, start);
  dock.validate();
  parts_ = on_working_device(options.device, [&](const DeviceChoice& choice) {
    return std::make_unique<Parts>(dock, start, options, choice);
  });
}
DockTracker::DockTracker(DockTracker&&) noexcept = default;
DockTracker& DockTracker::operator=(DockTracker&&) noexcept = default;
DockTracker::~DockTracker() = default;

void DockTracker::add_odometry(const Odometry& odometry) { parts_->path.add(odometry); }

void DockTracker::add_scan(const Scan& scan) {
  scan.validate();
  Parts& parts = *parts_;
  const Beams beams = parts.path.add(scan);
  const DockPose before = poses().front();
  const auto rebuild = [&] {
    parts.stream.move_to_cpu();
    parts.locator.emplace(parts.stream, parts.dock, parts.options.dock, before.T_dock_object * before.T_object_robot,
                          parts.path.pose());
  };
  if (const auto notice = parts.failover.run([&] { parts.locator.value().add(beams, parts.path.pose()); }, rebuild))
    parts.notices.push_back(*notice);
}

std::vector<DockPose> DockTracker::poses() const {
  return parts_->locator.value().poses(parts_->path.pose(), parts_->options.odometry);
}

std::vector<std::string> DockTracker::take_notices() { return std::exchange(parts_->notices, {}); }
const std::string& DockTracker::device_description() const { return parts_->failover.choice().description; }

}  // namespace cairn
