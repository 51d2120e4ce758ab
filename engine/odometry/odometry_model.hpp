#pragma once

#include <vector>

#include "engine/odometry/drive_state.hpp"

namespace cairn {

/// What is known of the odometry. Its noise can be anything from a small robot's on carpet to a car's with a good gyro,
/// a hundred times less, so there are several kinds, and the evidence chooses among them.
struct OdometryModel {
  /// The kind whose noise is learnt from dense fixes. It starts as the `odometry` settings.
  static constexpr std::size_t kLearnt = 0;

  explicit OdometryModel(const LocalizerOptions& options);

  /// At this pose, with the errors that odometry of this kind is expected to have.
  DriveState state_at(const GaussianPose& pose, std::size_t kind) const;

  std::vector<OdometryOptions> kinds;
  /// As the graph has learnt them. The odometry's path is corrected by these.
  ErrorVector errors = ErrorVector::Zero();
  ErrorVector variances;
};

}  // namespace cairn
