#pragma once

#include <condition_variable>
#include <filesystem>
#include <mutex>
#include <optional>
#include <thread>

#include "engine/estimate.hpp"
#include "host/io/warn.hpp"

namespace cairn {

/// Keeps the latest trusted pose in a file, on a thread of its own so that a slow disk delays no answer.
class PoseSaver {
 public:
  /// `warn` is told of the first failure to write, on that thread.
  PoseSaver(std::filesystem::path path, double period_seconds, Warn warn);
  PoseSaver(const PoseSaver&) = delete;
  PoseSaver& operator=(const PoseSaver&) = delete;
  /// Saves what is still unsaved.
  ~PoseSaver();

  /// Only a pose that is tracking is kept.
  void offer(const Estimate& estimate);

 private:
  void save_in_turn(const std::filesystem::path& path, double period_seconds, const Warn& warn);

  std::mutex mutex_;
  std::condition_variable stop_;
  std::optional<Pose2> latest_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace cairn
