// From planar scans to smooth outlines.
#pragma once

#include <deque>

#include "engine/docking/multi_body.hpp"
#include "engine/sensing/beams.hpp"

namespace cairn {

/// A scan's returns in the robot's frame, with rough normals towards the lidar, and where it was taken.
struct PlacedScan {
  PlacedScan(const Beams& beams, const Pose2& pose, const DockOptions& options);

  /// Whether this scan's beams pass well beyond a point of the cloud's frame on both sides of it, or nothing if they
  /// cannot tell, as when it is hidden. A beam within `aside` metres of it counts as a beam at it.
  std::optional<bool> sees_through(const Point2& point, double margin, double aside = 0) const;

  Pose2 T_cloud_robot;
  std::vector<kernels::Surfel> surfels;

 private:
  struct Fan {
    Point2 origin;
    std::vector<std::pair<double, double>> rays;  ///< Bearing and range, by bearing.
  };
  std::vector<Fan> fans_;  ///< One for each lidar.
};

/// How far a surfel's match may be, and the radius that its surface is fitted over.
inline double dock_reach(double resolution) { return 6 * resolution; }
GicpOptions dock_gicp_options(const DockOptions& options);

/// The scans as one smooth outline, with normals. The model and the local cloud are made alike, so that what
/// smoothing does to a corner cancels between them.
kernels::Cloud merge_scans(kernels::Stream& stream, const std::deque<PlacedScan>& scans, double resolution);

/// The last few scans, each placed against those before it.
class LocalCloud {
 public:
  LocalCloud(kernels::Stream& stream, const DockOptions& options, const Pose2& T_cloud_robot, const Pose2& T_odom_robot)
      : stream_(stream), options_(options), T_cloud_odom_(T_cloud_robot * T_odom_robot.inverse()) {}

  void add(const Beams& beams, const Pose2& T_odom_robot);
  /// Drops all but the latest scan, as when something has moved since.
  void forget();

  Pose2 robot_at(const Pose2& T_odom_robot) const { return T_cloud_odom_ * T_odom_robot; }
  const std::deque<PlacedScan>& scans() const { return scans_; }
  /// Once a scan has been added.
  const kernels::Cloud& cloud() const { return surface_.value().fine.grid.cloud(); }

 private:
  void merge();

  kernels::Stream& stream_;
  DockOptions options_;
  Pose2 T_cloud_odom_;
  std::deque<PlacedScan> scans_;
  std::optional<Surface> surface_;
};

}  // namespace cairn
