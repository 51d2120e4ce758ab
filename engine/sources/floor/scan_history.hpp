#pragma once

#include <deque>

#include "engine/sensing/contour.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// The scans of the last metres, so that a place which was not being followed can be judged by them too.
class ScanHistory {
 public:
  using Explain = std::function<std::vector<fusion::Support>(const Contour&, const std::vector<fusion::Guess>&)>;

  /// For each view that is kept. Only some are stored, and each stands for those before it.
  void add(const Pose2& T_odom_robot, const Beams& matched, double novelty);
  void clear() { scans_.clear(); }
  /// Follows the places back from the robot's present pose. Returns the nats that each earns beyond the first, over the
  /// stretch where the first fits.
  std::vector<double> replay(std::vector<GaussianPose> places, Pose2 T_odom_robot, const OdometryOptions& noise,
                             const Explain& explain) const;

 private:
  struct Entry {
    Pose2 T_odom_robot;
    Beams beams;
    double novelty;
  };

  std::deque<Entry> scans_;
  double unstored_novelty_ = 0;
};

}  // namespace cairn
