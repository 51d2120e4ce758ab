#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "engine/cloud_map.hpp"
#include "engine/cloud_scan.hpp"
#include "engine/diagnosis.hpp"
#include "engine/dock.hpp"
#include "engine/estimate.hpp"
#include "engine/floor_plan.hpp"
#include "engine/measurements.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "engine/pom.hpp"
#include "engine/prior.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

/// Each cell's belief at its best heading, as a share of the peak. It shares the floor plan's origin.
struct BeliefMap {
  int width = 0, height = 0;
  double cell_size = 0;
  std::vector<float> values;  ///< In rows of rising y.
};

struct Beam;
struct RgbdFrame;
struct SlamMap;

/// An RGB-D camera on the robot.
struct CameraRig {
  std::array<double, 4> lens{};  ///< fx, fy, cx, cy in pixels.
  /// The optical frame on the robot, as x, y, z and a quaternion's x, y, z, w. By default it looks ahead.
  std::array<double, 7> mount{0, 0, 0, -0.5, 0.5, -0.5, 0.5};
  std::shared_ptr<const SlamMap> map{};  ///< From an earlier visit. Without one the camera gives only motion.
};

/// At least one, and all in the same frame; docs/fusion.md says how they work together. The POM needs a prior with a
/// pose, or a fix on one of the others.
struct Maps {
  std::optional<FloorPlan> floor;
  std::optional<ObjectMap> objects;
  std::optional<Pom> pom{};
  std::vector<Dock> docks{};  ///< Beside the others. Each needs its pose on the map.
  std::optional<CameraRig> camera{};
  bool has_fixes = false;  ///< Any localizer takes position fixes. With this, they may be all that it has.
  std::shared_ptr<const CloudMap> cloud{};  ///< For a 3D lidar, in place of a floor plan.
};

struct LocalizerStatistics {
  double cell_size = 0;  ///< Above the configured size when the memory budget demands it.
  std::int64_t odometry = 0, rejected_odometry = 0, scans = 0;
  std::int64_t belief_steps = 0, belief_updates = 0, object_searches = 0;
  double heading_drift = 0;  ///< Radians that the robot turns for each metre, beyond what its odometry reports.
};

/// What the user is told by whatever survives a DeviceError.
std::string gpu_failure_notice(const std::string& cause);

/// Finds a robot on a floor plan or among mapped objects, and follows it. Push measurements as they arrive, and read
/// the estimate at any time. Each call finishes its work before it returns, and the same calls give the same results at
/// any thread count. Use it from one thread at a time. Bad input throws InputError and leaves it usable.
class Localizer {
 public:
  explicit Localizer(const FloorPlan& plan, const LocalizerOptions& options = {});
  explicit Localizer(const Maps& maps, const LocalizerOptions& options = {});
  Localizer(Localizer&&) noexcept;
  Localizer& operator=(Localizer&&) noexcept;
  ~Localizer();

  /// Forgets the pose, and starts from the prior. A new localizer starts from no prior at all.
  void relocalize(const Prior& prior = {});

  /// A sample that no robot could have driven to, or that is not finite, is counted and left out.
  void add_odometry(const Odometry& odometry);
  /// Applied where the robot was at its stamp, even if newer odometry has come in. While the odometry is absent,
  /// frozen or slipping, the scans also give the motion.
  void add_scan(const Scan& scan);
  /// A point map takes it whole, as it does the cloud of a scan that was flattened from one. For a floor plan or a dock
  /// it is flattened, between the default heights.
  void add_cloud(CloudScan cloud);
  /// For a point map. It gives the turn between sweeps and within them, and which way is up.
  void add_imu(const ImuSample& sample);
  /// As for a scan. Each kind of measurement is ignored without its kind of map.
  void add_detections(const Detections& detections);
  /// engine/rgbd.hpp has the frame.
  void add_rgbd(const RgbdFrame& frame);
  void add_fix(const PositionFix& fix);

  /// The floor plan's search takes the next scan although the robot has not moved. A view that it has had before still
  /// adds no evidence.
  void request_update();

  /// For the latest odometry, or with none, for the latest scan.
  Estimate estimate() const;
  /// The whole drive in hindsight, a pose for each odometry stamp. It needs `keep_history` in the options.
  std::vector<StampedPose> smoothed() const;
  /// The same with its tilt, which only a point map gives.
  std::vector<StampedFullPose> smoothed_in_full() const;

  /// Switches to another plan in the same map frame. The present pose, if it is tracking, becomes the prior.
  void set_map(const FloorPlan& plan);
  /// The second half of `set_map`, for building the new localizer on another thread while the old one works on.
  void take_over_from(Localizer previous);
  /// Switches to another object map in the same frame, and carries on from the present pose.
  void set_objects(const ObjectMap& map);

  /// What the drive so far shows of the sensors' set-up and of the floor plan.
  Diagnosis diagnose() const;

  /// What people should know of, since the last call: a source that was set aside or taken back, or a GPU that failed,
  /// after which the CPU carries on.
  std::vector<std::string> take_notices();

  /// The latest scan as it was used: deskewed, and in the robot's frame at its stamp. For the library's own tools.
  const std::vector<Beam>& latest_beams() const;
  /// Empty without a floor plan.
  BeliefMap belief_map();
  /// As given, but with the promised distance that the maps led to, and without a floor plan, a vehicle's limits.
  const LocalizerOptions& options() const;
  /// Without those changes, as for a localizer that is to take over on a floor plan.
  const LocalizerOptions& given_options() const;
  LocalizerStatistics statistics() const;
  /// What runs the kernels, and why, for people.
  const std::string& device_description() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace cairn
