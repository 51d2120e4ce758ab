#include "kernels/belief/brick.cuh"
#include "kernels/belief/seed_math.hpp"

namespace cairn::kernels::gpu {
namespace {

template <class Cell>
__global__ void __launch_bounds__(kTileThreads)
    seed_belief(const TensorView tensor, const __grid_constant__ SeedPlan plan) {
  const int tile_index = static_cast<int>(blockIdx.x);
  const Tile& tile = tensor.tiles[tile_index];
  if (is_first_thread()) *tensor.spare_peak = 0;
  if (!tensor.exact && !tensor.is_live(tile_index) && !plan.touches(tile)) return;
  const int y = tile.y + strip_y();
  const int first_x = tile.x + strip_x();
  const unsigned free = y >= plan.min_y && y <= plan.max_y ? strip_free_bits(tile) : 0;
  const float keep = plan.keep * tensor.rescale();
  rewrite_tile<Cell>(tensor, tile_index, [&](int heading, Strip& values) {
    const ChannelSeed channel = plan.channels[heading];
    load_strip<Cell>(tensor, tile_index, heading, values);
    const float dy = static_cast<float>(y) - channel.mean_y;
    for (int i = 0; i < kStripCells; ++i) {
      const int x = first_x + i;
      const float dx = static_cast<float>(x) - channel.mean_x;
      const float squared =
          dx * (plan.information_xx * dx + 2 * plan.information_xy * dy) + plan.information_yy * dy * dy;
      const bool allowed = ((free >> i) & 1U) != 0 && x >= plan.min_x && x <= plan.max_x;
      values[i] = fmaxf(allowed ? __expf(channel.log_level - squared / 2) : 0, keep * values[i]);
    }
  });
}

}  // namespace

void seed(const Stream& stream, const TensorView& tensor, const SeedPlan& plan) {
  launch(stream, "seed_belief", tensor.exact ? seed_belief<float> : seed_belief<__half>, tensor.tile_count,
         kTileThreads, tensor, plan);
}

}  // namespace cairn::kernels::gpu
