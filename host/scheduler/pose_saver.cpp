#include "host/scheduler/pose_saver.hpp"

#include <pthread.h>

#include <csignal>
#include <utility>

#include "host/io/last_pose.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

PoseSaver::PoseSaver(std::filesystem::path path, double period_seconds, Warn warn)
    : thread_(&PoseSaver::save_in_turn, this, std::move(path), period_seconds, std::move(warn)) {}

PoseSaver::~PoseSaver() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  stop_.notify_one();
  thread_.join();
}

void PoseSaver::offer(const Estimate& estimate) {
  if (estimate.state != State::tracking) return;
  const std::lock_guard lock(mutex_);
  latest_ = estimate.T_map_robot;
}

void PoseSaver::save_in_turn(const std::filesystem::path& path, double period_seconds, const Warn& warn) {
  sigset_t signals;
  sigfillset(&signals);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  constexpr double kStill = 0.02;  // Metres and radians. A parked robot should not wear out its flash.
  std::optional<Pose2> saved;
  bool has_warned = false;
  for (bool stopping = false; !stopping;) {
    std::unique_lock lock(mutex_);
    stopping = stop_.wait_for(lock, std::chrono::duration<double>(period_seconds), [&] { return stopping_; });
    const std::optional<Pose2> pose = latest_;
    lock.unlock();
    if (!pose || (saved && is_near(*saved, *pose, kStill, kStill))) continue;
    try {
      write_last_pose(path, *pose);
      saved = pose;
    } catch (const std::runtime_error& error) {
      if (!std::exchange(has_warned, true)) warn(error.what());
    }
  }
}

}  // namespace cairn
