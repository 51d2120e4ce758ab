#pragma once

#include "engine/dock.hpp"
#include "engine/docking/scan_cloud.hpp"

namespace cairn {

/// A taught surface, cut into pieces. A scan ends on each, passes through it into what was taught to be solid, or says
/// nothing of it.
class TaughtSurface {
 public:
  /// The shares of the pieces that a scan ends on.
  struct Rates {
    double if_there, by_chance;
  };

  TaughtSurface(const std::vector<DockPoint>& points, double piece_metres, const Rates& rates);

  bool empty() const { return pieces_.empty(); }
  /// How much likelier the latest scans are if the surface stands at this pose than if something else or nothing does,
  /// in nats.
  double log_ratio(const std::deque<PlacedScan>& scans, const Pose2& T_cloud_surface, double margin) const;

 private:
  struct Piece {
    std::vector<DockPoint> points;
    double weight = 0;
  };

  std::vector<Piece> pieces_;
  Rates rates_;
};

}  // namespace cairn
