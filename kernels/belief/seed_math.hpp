#pragma once

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

/// A prior's part for one heading: the log belief is `log_level` less half the squared distance from the mean.
struct ChannelSeed {
  float mean_x, mean_y;  ///< Cells, with the channel's sub-cell offset taken out.
  float log_level;
};

struct SeedPlan {
  ChannelSeed channels[kMaxHeadings];
  float information_xx, information_xy, information_yy;
  int min_x, min_y, max_x, max_y;  ///< The prior is 0 outside these cells.
  float keep;                      ///< 1 to keep the belief where it exceeds the prior, 0 to drop it.

  CAIRN_HOST_DEVICE bool touches(const Tile& tile) const {
    return tile.x <= max_x && tile.x + kTileSide > min_x && tile.y <= max_y && tile.y + kTileSide > min_y;
  }
};

/// Far below any cutoff, and far above the denormals.
inline constexpr float kNegligibleLog = -40.0F;

namespace cpu {
void seed(const Stream& stream, const TensorView& tensor, const SeedPlan& plan);
}
namespace gpu {
void seed(const Stream& stream, const TensorView& tensor, const SeedPlan& plan);
}

}  // namespace cairn::kernels
