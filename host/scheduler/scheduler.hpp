#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "engine/localizer.hpp"
#include "engine/odometry/odometry_gate.hpp"
#include "host/scheduler/backlog.hpp"

namespace cairn {

/// The same options, but by default with one core left free. A waking thread can otherwise wait out a kernel thread's
/// time slice, which is as long as the whole period at 300 Hz.
LocalizerOptions for_realtime(LocalizerOptions options);

/// Runs a localizer in real time, at three rates.
///
/// - The caller's thread answers each odometry sample at once, by carrying the latest estimate forward.
/// - A worker feeds the localizer from a bounded backlog, as fast as it can.
/// - A third thread reads and prepares a new map, while the old one stays in use.
///
/// Call it from one thread. A failure of the worker is rethrown by the next call.
class Scheduler {
 public:
  struct Counts {
    std::int64_t merged_odometry = 0, dropped_scans = 0, dropped_detections = 0, rejected_odometry = 0;
  };
  /// Told, on another thread, of a prior or a map that turned out to be unusable, and of the localizer's notices. It
  /// may be empty.
  using Complaint = std::function<void(const std::string&)>;

  static constexpr double kFindingSeconds = 5;

  Scheduler(Localizer localizer, Complaint complain);
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler();

  /// Never waits for the localizer. If that was lost, however briefly, one answer says so before the pose is trusted.
  Estimate add_odometry(const Odometry& odometry);
  void add_scan(Scan scan);
  void add_detections(Detections detections);
  void add_rgbd(Backlog::Frame frame);
  void add_fix(const PositionFix& fix);
  void add_cloud(CloudScan cloud);
  void add_imu(const ImuSample& sample);
  void relocalize(const Prior& prior);
  /// As for the localizer.
  void request_update();
  /// `load` runs on the slow thread, and gives the maps to replace. Of several that wait, only the newest is served.
  void change_map(std::function<Maps()> load);

  /// The worker's latest, for a robot with no odometry to answer. It is for a scan before the one just handed in.
  Estimate estimate();
  /// Of `Localizer::diagnose`, from at most `kFindingSeconds` ago.
  std::vector<Finding> findings() const;

  /// Asks the worker for the belief, and returns what it made for the last call, if that is ready.
  std::optional<BeliefMap> poll_belief();

  /// Waits until everything handed in has been applied.
  void drain();
  Counts counts() const;
  /// The localizer's, as of `estimate`.
  LocalizerStatistics statistics() const;
  std::int64_t dropped_frames() const;

 private:
  void push(Backlog::Item item);
  void take_odometry(const Odometry& odometry);
  void work();
  void apply(const Backlog::Item& item);
  void prepare_maps();
  void run_in_background(void (Scheduler::*loop)());

  const LocalizerOptions options_;
  const Complaint complain_;

  // The caller's. The localizer gets this gated path, so that merging samples cannot hide a reset or invent one.
  OdometryGate gate_;
  Pose2 T_odom_robot_;
  std::int64_t rejected_odometry_ = 0;

  // The worker's.
  Localizer localizer_;
  Pose2 T_odom_applied_;

  // Shared, and only ever locked to move or copy.
  mutable std::mutex mutex_;
  std::condition_variable work_ready_, map_wanted_, went_idle_;
  Backlog backlog_;
  Estimate published_;
  LocalizerStatistics statistics_;
  std::vector<Finding> findings_;
  TrustOptions promise_;  ///< It follows the maps.
  Pose2 T_odom_published_;
  double unpublished_metres_ = 0;  ///< Driven since the worker last published.
  bool is_loss_untold_ = false;
  std::function<Maps()> wanted_map_;
  LocalizerOptions floor_options_;
  std::optional<Localizer> prepared_;
  std::optional<BeliefMap> belief_;
  bool belief_wanted_ = false, update_wanted_ = false;
  bool working_ = false, preparing_ = false, stopping_ = false;
  std::exception_ptr failure_;

  std::thread worker_, map_thread_;
};

}  // namespace cairn
