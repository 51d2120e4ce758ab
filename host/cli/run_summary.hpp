#pragma once

#include "engine/localizer.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn::cli {

/// Tallies a run, and sums it up on standard error.
class RunSummary {
 public:
  /// The reference is level, and may be empty.
  RunSummary(std::vector<TumPose> reference, bool is_3d) : reference_(std::move(reference)), is_3d_(is_3d) {}

  void add(const Estimate& estimate);
  void print(const Localizer& localizer, double seconds) const;

 private:
  std::vector<TumPose> reference_, tracked_;
  bool is_3d_;
  std::int64_t count_ = 0, tracking_count_ = 0;
  std::optional<double> first_time_;
  double duration_ = 0, first_fix_ = 0;
};

}  // namespace cairn::cli
