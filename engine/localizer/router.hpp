#pragma once

#include "engine/failover.hpp"
#include "engine/fusion/backend.hpp"
#include "engine/fusion/hypotheses.hpp"
#include "engine/fusion/integrity.hpp"
#include "engine/graph/smoother.hpp"
#include "engine/graph/sweep_graph.hpp"
#include "engine/localizer/cloud_feed.hpp"
#include "engine/localizer/handover.hpp"
#include "engine/localizer/motion_feed.hpp"
#include "engine/localizer/notices.hpp"
#include "engine/odometry/odometry_gate.hpp"
#include "engine/sources/floor/floor_source.hpp"
#include "engine/sources/objects/moved_objects.hpp"
#include "engine/sources/objects/object_source.hpp"
#include "engine/sources/pom/pom_source.hpp"

namespace cairn {

/// The parts of a Localizer. It makes the sources, prepares each sensor's data for them, and passes their views through
/// the hypotheses, integrity and the back end. It does not move, since its parts refer to each other.
class Router {
 public:
  /// `floor` takes the place of `maps.floor`.
  Router(const FloorPlan* floor, const Maps& maps, const LocalizerOptions& given, const DeviceChoice& choice);
  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;

  void relocalize(const Prior& prior);
  /// `is_reported` unless it was interpolated for a scan.
  void add_odometry(const Odometry& odometry, bool is_reported = true);
  void add_scan(const Scan& scan);
  void add_imu(const ImuSample& sample) {
    if (cloud_feed_) cloud_feed_->add_imu(sample);
  }
  void add_detections(const Detections& detections);
  void add_rgbd(const RgbdFrame& frame);
  /// For a measurement that needs no preparing.
  template <class Kind>
  void add(const Kind& content, Sensor sensor) {
    const double time = backend_.sensor_time(content.time, sensor);
    offer(content, time, backend_.stamp(time));
    remember();
  }

  void request_update() {
    if (floor_ != nullptr) floor_->keep_next_scan();
    if (cloud_ != nullptr) cloud_->keep_next();
  }
  void set_objects(const ObjectMap& map);
  /// Takes the other's floor plan, if it has one, and its settings.
  void take_floor_from(Router& other);
  /// Returns whether the work was done whole. If the GPU fails in it, the CPU carries on from the estimate.
  bool survives(const std::function<void()>& work);

  Estimate estimate() const;
  std::vector<StampedPose> smoothed() const;
  std::vector<StampedFullPose> smoothed_in_full() const;
  BeliefMap belief_map();
  LocalizerStatistics statistics() const;
  Diagnosis diagnose() const;
  std::vector<std::string> take_notices() { return notices_.take(); }
  const Beams& latest_beams() const { return latest_beams_; }
  const LocalizerOptions& options() const { return options_; }
  const LocalizerOptions& given_options() const { return given_; }
  const DeviceChoice& device() const { return failover_.choice(); }

 private:
  /// `name` is what the outputs call it.
  template <class Kind, class... Arguments>
  Kind* add_source(Source name, Arguments&&... arguments) {
    auto source = std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
    hypotheses_.add_source(*source);
    return static_cast<Kind*>((sources_[name] = std::move(source)).get());
  }

  /// To every source. Returns whether their views have jumped.
  template <class Kind>
  bool offer(const Kind& content, double time, const fusion::Stamp& stamp) {
    return offer({time, stamp.T_odom_robot, &content}, stamp.sample);
  }
  bool offer(const fusion::Measurement& measurement, std::int64_t sample);

  Pose2 latest() const { return backend_.latest().T_odom_robot; }
  /// The same, but carried on to the latest stamp while the path ends at a scan.
  Pose2 present() const { return motion_.is_led_by_scans() ? motion_.pose_at(time_) : latest(); }
  Estimate estimate_at(const Pose2& T_odom_robot) const;
  /// A camera with no map at all starts at the origin or the given pose, as SLAM does, and that cannot be wrong.
  bool makes_own_frame() const { return has_camera_alone_ && !floor_ && !objects_ && !pom_ && !cloud_; }
  void suit_the_maps();
  void start_from(const Prior& prior);
  void settle();
  void adopt_tensor(double log_ratio);
  void advance(const MotionFeed::Advance& by);
  void take_scan(const Scan& scan);
  void take_cloud(const Scan& scan);
  Scan flattened(const Scan& scan);
  void remember_sweep(const CloudFeed::Taken& taken);
  void add_height(Estimate& estimate) const;
  Beams deskewed(const Scan& scan, double time);
  Beams without_moved_objects(Beams beams, const Pose2& T_odom_robot) const;
  void remember();

  LocalizerOptions given_, options_;
  Failover failover_;
  std::unique_ptr<CloudFeed> cloud_feed_;  ///< Its stream outlives its source.
  std::map<Source, std::unique_ptr<fusion::Source>> sources_;
  // Those of them that others need more of, or null.
  FloorSource* floor_ = nullptr;
  ObjectSource* objects_ = nullptr;
  PomSource* pom_ = nullptr;
  CloudSource* cloud_ = nullptr;
  std::unique_ptr<DockHandover> docks_;

  fusion::Backend backend_;
  fusion::Hypotheses hypotheses_;
  fusion::Integrity integrity_;
  bool knows_place_ = false, has_camera_alone_ = false;

  OdometryGate gate_;
  Odometer odometer_;
  MotionFeed motion_;
  std::deque<Scan> early_scans_;  ///< Waiting for the odometry to reach them.
  Beams latest_beams_;
  std::optional<CloudFlattener> flattener_;  ///< Made for the first cloud that needs it.
  ScanMerger merger_;
  ObjectTracker tracker_;
  MovedObjects moved_;

  Fit scan_fit_;
  Notices notices_;
  Smoother smoother_;
  SweepGraph sweep_graph_;
  double time_ = 0;
  LocalizerStatistics statistics_;
};

}  // namespace cairn
