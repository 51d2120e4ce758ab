#pragma once

#include <optional>

#include "host/cli/common.hpp"
#include "host/io/atomic_file.hpp"

namespace cairn::cli {

/// A command's poses, and perhaps their status.
class PoseFiles {
 public:
  PoseFiles(const std::string& poses, const std::string& status, std::string_view status_header) : poses_(poses) {
    if (!status.empty()) status_.emplace(status).write(status_header);
  }

  void add(std::string_view pose, std::string_view status) {
    poses_.write(pose);
    if (status_) status_->write(status);
    has_poses_ = true;
  }

  /// Runs `work`, which must watch `interrupted`, and commits. If it throws or is interrupted, the poses so far are
  /// kept beside the outputs. Returns whether it finished.
  template <class Work>
  bool write_all(const Work& work) {
    catch_interrupts();
    try {
      work();
    } catch (const std::exception&) {
      keep_partial();
      throw;
    }
    if (interrupted()) {
      keep_partial();
      return false;
    }
    poses_.commit();
    if (status_) status_->commit();
    return true;
  }

 private:
  void keep_partial() {
    if (!has_poses_) return;
    note("the poses so far are in " + poses_.keep_partial().string());
    if (status_) status_->keep_partial();
  }

  AtomicFile poses_;
  std::optional<AtomicFile> status_;
  bool has_poses_ = false;
};

}  // namespace cairn::cli
