#pragma once

#include "engine/dock.hpp"
#include "engine/docking/scan_cloud.hpp"

namespace cairn {

/// A drive around a place, whose scans are registered to each other.
class Lesson {
 public:
  static constexpr std::size_t kMaxScans = 3000;

  /// The lesson's frame is that in which the robot is now at `T_dock_robot`.
  Lesson(kernels::Stream& stream, const DockOptions& options, const Pose2& T_dock_robot, const Pose2& T_odom_robot);

  /// Of scans from one spot it keeps a few. Throws InputError past kMaxScans.
  void add(const Beams& beams, const Pose2& T_odom_robot);
  /// Registers all the scans jointly, and merges them. Throws InputError if there is none.
  void finish();

  const std::deque<PlacedScan>& scans() const { return scans_; }

  /// The rest need `finish`.
  const std::vector<kernels::Surfel>& merged() const { return merged_; }
  /// Each point goes to the first outline that holds it. Throws InputError if an object gets too few.
  Dock labelled(const std::vector<Outline>& outlines) const;
  /// Around what stands elsewhere in another lesson of the same place, whose frame is roughly this one's. Throws
  /// InputError if nothing does.
  std::vector<Point2> outline_of_change(const Lesson& other) const;

 private:
  bool sees_through(const Eigen::Vector3d& point) const;
  Surface surface_of(const std::vector<kernels::Surfel>& surfels) const;
  std::vector<kernels::Surfel> lacking_in(const Lesson& other, const Eigen::Isometry3d& T_other_this) const;

  kernels::Stream& stream_;
  DockOptions options_;
  LocalCloud recent_;
  std::deque<PlacedScan> scans_;
  Pose2 T_odom_last_;
  int scans_here_ = 0;
  std::vector<kernels::Surfel> merged_;
};

}  // namespace cairn
