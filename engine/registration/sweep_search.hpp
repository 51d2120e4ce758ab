#pragma once

#include "engine/registration/search_volume.hpp"
#include "engine/sensing/sweep.hpp"
#include "kernels/correlate/correlate.hpp"

namespace cairn {

/// Scores one sweep at every position and heading of a volume, at each height at which it would stand on a floor there.
/// It can be done a little at a time.
class SweepSearch {
 public:
  struct Limits {
    Eigen::AlignedBox3d box{Eigen::Vector3d::Constant(-HUGE_VAL), Eigen::Vector3d::Constant(HUGE_VAL)};
    double heading = 0, most_turn = M_PI;
  };
  struct Place {
    Eigen::Isometry3d T_volume_robot;
    double score;  ///< From 0 to 1.
  };

  /// The stream and the volume must outlive it.
  SweepSearch(kernels::Stream& stream, SearchVolume& volume, const SweepSurfels& sweep, const Limits& limits);
  SweepSearch(const SweepSearch&) = delete;
  SweepSearch& operator=(const SweepSearch&) = delete;
  ~SweepSearch();

  /// Queues up to so many slabs, and does not wait for them. Returns false when there were none left.
  bool advance(int slabs);
  /// Does what is left. The places are apart, and the best come first.
  std::vector<Place> finish(std::size_t count);

 private:
  struct Candidate {
    int score, heading;
    Eigen::Vector3d at;
  };

  void list_slabs();
  void take_peaks();
  void thin(std::size_t count);

  kernels::Stream& stream_;
  SearchVolume& volume_;
  Limits limits_;
  Eigen::Isometry3d level_;
  SearchVolume::Layout layout_{};
  double centre_ = 0;            ///< The height above the robot that the points are given from.
  std::optional<double> floor_;  ///< That of a level surface around the robot.
  int points_ = 0;
  kernels::Buffer<int> offsets_;

  int next_tile_ = 0;
  std::shared_ptr<const SearchVolume::Tile> tile_;
  std::vector<int> slabs_;  ///< The tile's.
  std::size_t taken_ = 0, queued_ = 0;
  std::vector<kernels::Peak> peaks_;  ///< Of the slabs between those two.
  std::vector<Candidate> candidates_;
  int least_score_ = 1;
};

}  // namespace cairn
