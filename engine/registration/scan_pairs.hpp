#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "engine/geometry/pose_fix.hpp"
#include "engine/sensing/contour.hpp"
#include "kernels/motion/pair.hpp"

namespace cairn {

/// Where a scan was taken, in the frame of the robot at an earlier one.
struct ScanPair {
  PoseFix fix;
  double overlap;  ///< The share of its points that the earlier one has too.
  /// Its least certain direction, with the length of the square root of the odds that this rests on things that move.
  Eigen::Vector3d doubted;

  /// Allowing for that.
  PoseFix tempered() const;
  /// From 0, for an overlap that chance gives, to 1 for the usual one.
  double credit() const;
};

/// Matches scans to an earlier one, the key. It needs no map.
class ScanPairs {
 public:
  explicit ScanPairs(kernels::Stream& stream);

  /// In the robot's frame. Returns whether it has enough points to be matched or kept.
  bool set_scan(const Beams& beams);
  void keep_scan();
  /// Right after that, leaves the key only its points on fixed surfaces, if most are. Returns whether they are.
  bool thin_key(const std::function<bool(const Point2&)>& is_near_fixed);
  void drop_key() { has_key_ = false; }
  bool has_key() const { return has_key_; }

  /// The best from any of the starts, if the scans overlap there. `is_good_enough` may end the search at the first.
  std::optional<ScanPair> match(const std::vector<Pose2>& starts,
                                const std::function<bool(const ScanPair&)>& is_good_enough);

 private:
  /// Sums of the outer products of normals.
  struct Facing {
    Eigen::Matrix2d fixed, loose;
  };

  double moving_odds(const Eigen::Vector2d& way) const;
  ScanPair pair_of(const kernels::PairMatch& match) const;

  std::unique_ptr<kernels::PairMatcher> matcher_;
  kernels::SurfaceColumns scan_{};
  double kept_share_ = 1;         ///< Of the key's points.
  std::optional<Facing> facing_;  ///< Of the key, if it has been thinned.
  bool has_key_ = false;
};

}  // namespace cairn
