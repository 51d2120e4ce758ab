// A 3D lidar's sweeps: preparing them for the GICP kernels, and judging where those have put them.
#pragma once

#include "kernels/gicp/gicp.hpp"
#include "kernels/sweep/sight_math.hpp"
#include "kernels/sweep/sweep_math.hpp"

namespace cairn::kernels {

/// In the robot's frame at time 0, as the mean of each voxel. `times` is empty or has one for each point.
Cloud deskewed(Stream& stream, const std::vector<Vec3>& points, const std::vector<float>& times,
               const SweepMotion& motion, float voxel);

struct PlacedCloud {
  const Cloud* cloud;  ///< Its size must be known on the host.
  Rigid3 T_to_from;
};
/// All of them in one frame, as the mean of each voxel.
Cloud merged(Stream& stream, const std::vector<PlacedCloud>& clouds, float voxel);

struct Tallied {
  std::vector<Descent> descents;
  std::vector<Tally> tallies;
};
/// Of descents that are each of the whole source, in one wait.
Tallied tallied(Stream& stream, const Cloud& source, const Descents& descents, const TallyOptions& options);

/// How far a sweep has seen in each direction.
class Sight {
 public:
  /// The sweep's size must be known on the host.
  Sight(Stream& stream, const Cloud& sweep, const Rigid3& T_sensor_sweep);

  /// Counts a sighting for each point within `max_range` that it has seen, to within `margin`, or has seen through.
  void judge(const Buffer<Vec3>& points, const Rigid3& T_sensor_points, float max_range, float margin,
             Buffer<Sightings>& sightings) const;

 private:
  Stream& stream_;
  Buffer<float> clear_;
};

}  // namespace cairn::kernels
