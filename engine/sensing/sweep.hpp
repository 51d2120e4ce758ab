#pragma once

#include "engine/cloud_scan.hpp"
#include "engine/geometry/spatial_pose.hpp"
#include "kernels/sweep/sweep.hpp"

namespace cairn {

/// In the robot's frame, as the mean of each voxel's points that are within range. `rates` are the robot's velocity and
/// spin in its own frame.
kernels::Cloud deskewed(kernels::Stream& stream, const CloudScan& cloud, const Vector6d& rates,
                        const LocalizerOptions& options, double voxel);

/// A 3D lidar's cloud as surfels on the device, deskewed and in the robot's frame.
class SweepSurfels {
 public:
  /// Nothing if too few of its points are within range.
  static std::shared_ptr<SweepSurfels> of(kernels::Stream& stream, const CloudScan& cloud, const Vector6d& rates,
                                          const LocalizerOptions& options);

  /// Has the fine surfels come down by the stream's next wait, which the sweep must outlive. Their number must be
  /// known.
  void fetch(kernels::Stream& stream) const;
  /// The first call waits for the device, unless they have been fetched.
  const std::vector<kernels::Surfel>& on_host(kernels::Stream& stream) const;
  /// Corrects `up` by the walls and, less, by the ground, if it is right to some thirty degrees.
  void level(kernels::Stream& stream);

  kernels::Cloud fine, coarse;
  double voxel = 0;                               ///< Of the fine surfels. It follows the scene's size.
  double range = 0;                               ///< Of the median point.
  Eigen::Vector3d up = Eigen::Vector3d::UnitZ();  ///< In the robot's frame.

 private:
  mutable std::vector<kernels::Surfel> on_host_;
};

}  // namespace cairn
