// Docking by itself: teaching a place, and following the robot against its objects.
#pragma once

#include <memory>

#include "engine/dock.hpp"
#include "engine/estimate.hpp"
#include "engine/options.hpp"

namespace cairn {

/// Learns a place from a drive around it. Bad input throws InputError.
class DockTeacher {
 public:
  /// The dock's frame is that in which the robot starts at `start`.
  explicit DockTeacher(const LocalizerOptions& options = {}, const Pose2& start = {});
  DockTeacher(DockTeacher&&) noexcept;
  DockTeacher& operator=(DockTeacher&&) noexcept;
  ~DockTeacher();

  void add_odometry(const Odometry& odometry);
  void add_scan(const Scan& scan);

  /// The merged scans. Each point goes to the first outline that holds it, and the rest are the background.
  Dock dock(const std::vector<Outline>& outlines);
  /// The same points, to draw outlines on.
  std::vector<Point2> points();
  /// Where each scan that was kept was taken, in the dock's frame.
  std::vector<StampedPose> path();
  /// Around what stands elsewhere in another drive at the same place.
  std::vector<Point2> outline_of_change(DockTeacher& other);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// Follows the robot against each object of a taught place, wherever that object now stands.
class DockTracker {
 public:
  /// `start` is a guess at the first pose in the dock's frame, good to about 0.3 m and 15 degrees.
  explicit DockTracker(const Dock& dock, const Pose2& start = {}, const LocalizerOptions& options = {});
  DockTracker(DockTracker&&) noexcept;
  DockTracker& operator=(DockTracker&&) noexcept;
  ~DockTracker();

  void add_odometry(const Odometry& odometry);
  void add_scan(const Scan& scan);

  /// For each object, at the latest odometry.
  std::vector<DockPose> poses() const;
  /// Of a GPU that failed since the last call, after which the CPU carries on.
  std::vector<std::string> take_notices();
  const std::string& device_description() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace cairn
