#include "host/scheduler/scheduler.hpp"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <csignal>
#include <utility>

#include "engine/fusion/integrity.hpp"
#include "engine/geometry/estimate_pose.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr double kMaxUnpublishedMetres = 5;

Estimate carried_forward(Estimate estimate, const Pose2& motion, const LocalizerOptions& options,
                         const TrustOptions& promise) {
  const GaussianPose pose = pose_of(estimate) * with_noise(motion, options.odometry);
  for (Hypothesis& rival : estimate.rivals) rival.T_map_robot = rival.T_map_robot * motion;
  for (DockPose& dock : estimate.docks) {
    const GaussianPose last{dock.T_object_robot, Eigen::Matrix3d(dock.covariance.data())};
    dock = with_pose(std::move(dock), last * with_noise(motion, options.odometry), options.dock.max_sigma);
  }
  return fusion::moved_to(std::move(estimate), pose, promise);
}

}  // namespace

LocalizerOptions for_realtime(LocalizerOptions options) {
  if (options.threads == 0) options.threads = std::max(1, default_thread_count() - 1);
  return options;
}

Scheduler::Scheduler(Localizer localizer, Complaint complain)
    : options_(localizer.options()),
      complain_(complain ? std::move(complain) : [](const std::string&) {}),
      gate_(options_.odometry),
      localizer_(std::move(localizer)),
      published_(localizer_.estimate()),
      promise_(options_.trust),
      floor_options_(localizer_.given_options()),
      worker_(&Scheduler::run_in_background, this, &Scheduler::work),
      map_thread_(&Scheduler::run_in_background, this, &Scheduler::prepare_maps) {}

Scheduler::~Scheduler() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_ready_.notify_one();
  map_wanted_.notify_one();
  worker_.join();
  map_thread_.join();
}

void Scheduler::run_in_background(void (Scheduler::*loop)()) {
  // Signals go to the caller.
  sigset_t signals;
  sigfillset(&signals);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  // A batch thread does not take the core from the caller that wakes it. Unlike one of low priority, it keeps its fair
  // share of a busy machine.
  const sched_param usual{};
  pthread_setschedparam(pthread_self(), SCHED_BATCH, &usual);
  try {
    (this->*loop)();
  } catch (const std::exception&) {
    const std::lock_guard lock(mutex_);
    failure_ = std::current_exception();
    went_idle_.notify_one();
  }
}

void Scheduler::push(Backlog::Item item) {
  {
    const std::lock_guard lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    backlog_.push(std::move(item));
  }
  work_ready_.notify_one();
}

void Scheduler::take_odometry(const Odometry& odometry) {
  const std::optional<Pose2> motion = gate_.accept(odometry);
  if (!motion) {
    ++rejected_odometry_;
    return;
  }
  T_odom_robot_ = T_odom_robot_ * *motion;
  {
    const std::lock_guard lock(mutex_);
    unpublished_metres_ += motion->length();
  }
  push(Odometry{odometry.time, T_odom_robot_});
}

Estimate Scheduler::add_odometry(const Odometry& odometry) {
  take_odometry(odometry);
  Estimate now = estimate();
  now.time = odometry.time;
  return now;
}

Estimate Scheduler::estimate() {
  std::unique_lock lock(mutex_);
  Estimate latest = published_;
  const TrustOptions promise = promise_;
  const Pose2 since = between(T_odom_published_, T_odom_robot_);
  const bool was_lost = std::exchange(is_loss_untold_, false);
  // A path that loops back hides its length from the covariance.
  const bool is_outdated = unpublished_metres_ > kMaxUnpublishedMetres;
  lock.unlock();
  if (latest.state == State::tracking && (was_lost || is_outdated)) {
    latest.state = was_lost ? State::lost : State::searching;
    latest.reason = was_lost ? Reason::no_fit : Reason::outdated;
    latest.error_bound = HUGE_VAL;
  }
  return carried_forward(std::move(latest), since, options_, promise);
}

void Scheduler::add_scan(Scan scan) {
  scan.validate();
  if (scan.T_odom_robot) {
    take_odometry({scan.time, *scan.T_odom_robot});  // Apart, so that the motion survives if the scan is dropped.
    scan.T_odom_robot = T_odom_robot_;
  }
  push(std::move(scan));
}

void Scheduler::add_detections(Detections detections) {
  detections.validate();
  push(std::move(detections));
}

void Scheduler::add_rgbd(Backlog::Frame frame) { push(std::move(frame)); }

void Scheduler::add_fix(const PositionFix& fix) {
  fix.validate();
  push(fix);
}

void Scheduler::add_cloud(CloudScan cloud) {
  cloud.validate();
  push(scan_of(std::make_shared<const CloudScan>(std::move(cloud))));
}

void Scheduler::add_imu(const ImuSample& sample) {
  sample.validate();
  push(sample);
}

void Scheduler::relocalize(const Prior& prior) { push(prior); }

void Scheduler::request_update() {
  const std::lock_guard lock(mutex_);
  update_wanted_ = true;
}

void Scheduler::change_map(std::function<Maps()> load) {
  const std::lock_guard lock(mutex_);
  wanted_map_ = std::move(load);
  map_wanted_.notify_one();
}

std::optional<BeliefMap> Scheduler::poll_belief() {
  const std::lock_guard lock(mutex_);
  belief_wanted_ = true;
  work_ready_.notify_one();
  return std::exchange(belief_, std::nullopt);
}

void Scheduler::apply(const Backlog::Item& item) {
  try {
    if (const auto* odometry = std::get_if<Odometry>(&item)) {
      localizer_.add_odometry(*odometry);
      T_odom_applied_ = odometry->T_odom_robot;
    } else if (const auto* scan = std::get_if<Scan>(&item)) {
      localizer_.add_scan(*scan);
      T_odom_applied_ = scan->T_odom_robot.value_or(T_odom_applied_);
    } else if (const auto* detections = std::get_if<Detections>(&item)) {
      localizer_.add_detections(*detections);
    } else if (const auto* frame = std::get_if<Backlog::Frame>(&item)) {
      localizer_.add_rgbd(**frame);
    } else if (const auto* fix = std::get_if<PositionFix>(&item)) {
      localizer_.add_fix(*fix);
    } else if (const auto* sample = std::get_if<ImuSample>(&item)) {
      localizer_.add_imu(*sample);
    } else if (const auto* objects = std::get_if<ObjectMap>(&item)) {
      localizer_.set_objects(*objects);
    } else {
      localizer_.relocalize(std::get<Prior>(item));
    }
  } catch (const InputError& error) {
    complain_(error.what());
  }
}

void Scheduler::work() {
  double diagnosed_at = 0;
  while (true) {
    std::unique_lock lock(mutex_);
    work_ready_.wait(lock, [&] { return stopping_ || prepared_ || belief_wanted_ || !backlog_.empty(); });
    if (stopping_) return;
    working_ = true;
    if (std::optional<Localizer> next = std::exchange(prepared_, std::nullopt)) {
      lock.unlock();
      next->take_over_from(std::move(localizer_));
      localizer_ = std::move(*next);
    } else if (std::exchange(belief_wanted_, false)) {
      lock.unlock();
      BeliefMap belief = localizer_.belief_map();
      const std::lock_guard relock(mutex_);
      belief_ = std::move(belief);
    } else {
      const Backlog::Item item = backlog_.pop();
      if (std::exchange(update_wanted_, false)) localizer_.request_update();
      lock.unlock();
      apply(item);
    }
    for (const std::string& notice : localizer_.take_notices()) complain_(notice);
    Estimate estimate = localizer_.estimate();
    std::optional<Diagnosis> diagnosis;
    if (std::abs(estimate.time - diagnosed_at) >= kFindingSeconds) {
      diagnosed_at = estimate.time;
      diagnosis = localizer_.diagnose();
    }
    lock.lock();
    if (diagnosis) findings_.swap(diagnosis->findings);
    floor_options_.device = localizer_.given_options().device;  // The GPU may have failed.
    is_loss_untold_ = is_loss_untold_ || (estimate.state == State::lost && published_.state != State::lost);
    std::swap(published_, estimate);
    statistics_ = localizer_.statistics();
    promise_ = localizer_.options().trust;
    T_odom_published_ = T_odom_applied_;
    unpublished_metres_ = 0;
    working_ = false;
    lock.unlock();
    went_idle_.notify_one();
  }
}

void Scheduler::prepare_maps() {
  while (true) {
    std::unique_lock lock(mutex_);
    map_wanted_.wait(lock, [&] { return stopping_ || wanted_map_; });
    if (stopping_) return;
    const std::function<Maps()> load = std::exchange(wanted_map_, nullptr);
    const LocalizerOptions options = floor_options_;
    preparing_ = true;
    lock.unlock();
    std::optional<Localizer> next;
    try {
      Maps maps = load();
      if (maps.floor) next.emplace(*maps.floor, options);
      if (maps.objects) push(std::move(*maps.objects));
    } catch (const InputError& error) {
      complain_(std::string(error.what()) + "; the present map stays in use");
    }
    lock.lock();
    if (next) std::swap(prepared_, next);
    preparing_ = false;
    lock.unlock();
    work_ready_.notify_one();
    went_idle_.notify_one();
  }
}

void Scheduler::drain() {
  std::unique_lock lock(mutex_);
  went_idle_.wait(lock, [&] {
    return failure_ || (backlog_.empty() && !working_ && !wanted_map_ && !preparing_ && !prepared_ && !belief_wanted_);
  });
  if (failure_) std::rethrow_exception(failure_);
}

std::vector<Finding> Scheduler::findings() const {
  const std::lock_guard lock(mutex_);
  return findings_;
}

LocalizerStatistics Scheduler::statistics() const {
  const std::lock_guard lock(mutex_);
  return statistics_;
}

std::int64_t Scheduler::dropped_frames() const {
  const std::lock_guard lock(mutex_);
  return backlog_.dropped_frames();
}

Scheduler::Counts Scheduler::counts() const {
  const std::lock_guard lock(mutex_);
  return {backlog_.merged_odometry(), backlog_.dropped_scans(), backlog_.dropped_detections(), rejected_odometry_};
}

}  // namespace cairn
