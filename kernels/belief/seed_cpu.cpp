#include "kernels/belief/seed_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/belief/seed_cpu.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "kernels/belief/brick_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

template <class Cell>
float seed_tile(const TensorView& tensor, const SeedPlan& plan, int tile_index) {
  const Tile& tile = tensor.tiles[tile_index];
  HWY_ALIGN float xs[kBrickCells];
  HWY_ALIGN float ys[kBrickCells];
  FreeCells allowed(tile);
  for (int slot = 0; slot < kBrickCells; ++slot) {
    const int x = tile.x + slot % kTileSide;
    const int y = tile.y + slot / kTileSide;
    xs[slot] = static_cast<float>(x);
    ys[slot] = static_cast<float>(y);
    if (x < plan.min_x || x > plan.max_x || y < plan.min_y || y > plan.max_y) allowed.values[slot] = 0;
  }
  const bool flat = plan.information_xx == 0 && plan.information_yy == 0;
  const Vector keep = all(plan.keep * tensor.rescale());
  const float log_cutoff = std::log(tensor.cutoff());
  TileWriter<Cell> writer(tensor, tensor.layer, tile_index);
  for (int heading = 0; heading < tensor.headings; ++heading) {
    const ChannelSeed& channel = plan.channels[heading];
    const bool adds = plan.touches(tile) && channel.log_level >= log_cutoff;
    if (!adds && !(plan.keep > 0 && tensor.is_live(tile_index, heading))) {
      writer.skip(heading);
      continue;
    }
    const Cell* old = readable_brick<Cell>(tensor, tile_index, heading);
    const Vector level = all(adds ? std::exp(channel.log_level) : 0);
    writer.write(heading, [&](int slot) {
      Vector prior = level;
      if (adds && !flat) {
        const Vector dx = hn::Load(Floats(), xs + slot) - all(channel.mean_x);
        const Vector dy = hn::Load(Floats(), ys + slot) - all(channel.mean_y);
        const Vector squared = dx * (all(plan.information_xx) * dx + all(2 * plan.information_xy) * dy) +
                               all(plan.information_yy) * dy * dy;
        prior = hn::Exp(Floats(), hn::Max(all(channel.log_level) - all(0.5F) * squared, all(kNegligibleLog)));
      }
      return hn::Max(prior * allowed.at(slot), keep * load_cells(Floats(), old + slot));
    });
  }
  return writer.finish();
}

void seed_tiles(const Stream& stream, const TensorView& tensor, const SeedPlan& plan) {
  const std::vector<int> tiles = tiles_where(
      tensor, [&](int tile) { return tensor.exact || tensor.is_live(tile) || plan.touches(tensor.tiles[tile]); });
  *tensor.spare_peak = 0;
  *tensor.next_peak = largest_over_tiles(
      stream, tensor, tiles, [&](auto cell, int tile) { return seed_tile<decltype(cell)>(tensor, plan, tile); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {
HWY_EXPORT(seed_tiles);
void seed(const Stream& stream, const TensorView& tensor, const SeedPlan& plan) {
  HWY_DYNAMIC_DISPATCH(seed_tiles)(stream, tensor, plan);
}
}  // namespace cairn::kernels::cpu
#endif
