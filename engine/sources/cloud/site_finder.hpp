#pragma once

#include "engine/registration/sweep_search.hpp"
#include "engine/sources/cloud/site.hpp"

namespace cairn {

/// Matches and searches for sweeps in a site. Poses and limits are in the map frame.
class SiteFinder {
 public:
  SiteFinder(kernels::Stream& stream, std::shared_ptr<const CloudMap> map, std::size_t budget_bytes)
      : stream_(stream), site_(stream, std::move(map), budget_bytes) {}

  /// One for each start.
  std::vector<SweepFit> match(const SweepSurfels& sweep, const std::vector<Eigen::Isometry3d>& starts,
                              Matching matching);
  /// Up to `count` places that a search leads to when they are matched, the best first.
  std::vector<SweepFit> search(const SweepSurfels& sweep, SweepSearch::Limits limits, std::size_t count);

  /// Does a little more of a search of the whole site, which began with an earlier call's sweep. When that is over, it
  /// returns its best places in the map, carried on to this sweep. It does not wait for the device until then.
  std::vector<SweepSearch::Place> watch(const std::shared_ptr<const SweepSurfels>& sweep,
                                        const Eigen::Isometry3d& T_odom_robot);
  void stop_watching();

  void move_to_cpu();

 private:
  kernels::Stream& stream_;
  Site site_;
  std::shared_ptr<const SweepSurfels> watched_;  ///< It is kept until the next is, since it may be being fetched.
  bool is_watch_due_ = false;
  std::optional<SweepSearch> watch_;
  Eigen::Isometry3d T_odom_watched_;
};

}  // namespace cairn
