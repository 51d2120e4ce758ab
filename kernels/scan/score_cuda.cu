#include <cub/warp/warp_reduce.cuh>

#include "kernels/belief/brick.cuh"
#include "kernels/scan/score_math.hpp"

namespace cairn::kernels::gpu {
namespace {

/// Scores the lane's strip of a brick. Each lane places one beam's patch and the warp shares them; the strip's eight
/// bytes come from three aligned words, and are summed four to a register.
__device__ void score_strip(const ScanView& scan, const Tile& tile, int heading, Strip& scores) {
  const std::uint8_t* strip = scan.field + strip_y() * kFieldBand + strip_x();
  const auto* words = reinterpret_cast<const unsigned*>(strip);
  unsigned even[2] = {};  // Two 16-bit sums in each.
  unsigned odd[2] = {};
  for (int first = 0; first < scan.beams; first += kWarp) {
    const int count = smaller(kWarp, scan.beams - first);
    const int own_end =
        lane() < count ? scan.end_of(scan.offsets[heading * scan.beams + first + lane()], tile.x, tile.y) : 0;
    for (int group = 0; group < count; group += kBeamGroup) {
      unsigned bytes[2] = {};
      for (int beam = 0; beam < kBeamGroup; ++beam) {
        const auto end = static_cast<unsigned>(__shfl_sync(kAllLanes, own_end, group + beam));
        const unsigned* at = words + end / 4;
        const unsigned middle = __ldg(at + 1);
        bytes[0] += __funnelshift_r(__ldg(at), middle, 8 * end);
        bytes[1] += __funnelshift_r(middle, __ldg(at + 2), 8 * end);
      }
      for (int i = 0; i < 2; ++i) {
        even[i] += bytes[i] & 0x00FF00FFU;
        odd[i] += (bytes[i] >> 8U) & 0x00FF00FFU;
      }
    }
  }
  for (int i = 0; i < kStripCells; ++i) {
    const unsigned pair = i % 2 == 0 ? even[i / 4] : odd[i / 4];
    scores[i] = static_cast<float>(i % 4 < 2 ? pair & 0xFFFFU : pair >> 16U);
  }
}

/// The lane's strip of the belief, scaled to the peak and lifted to the floor; 0 on walls.
template <class Cell>
__device__ void load_prior(const TensorView& tensor, int tile, int heading, float scale, unsigned free, Strip& prior) {
  load_strip<Cell>(tensor, tile, heading, prior);
  for (int i = 0; i < kStripCells; ++i) prior[i] = (free >> i) & 1U ? fmaxf(scale * prior[i], tensor.floor) : 0;
}

template <class Cell>
__global__ void __launch_bounds__(kTileThreads, 8) rank_bricks(const TensorView tensor, const StatesPlan plan) {
  using BestOfWarp = cub::WarpReduce<float>;
  __shared__ typename BestOfWarp::TempStorage scratch[kTileWarps];
  const int tile = static_cast<int>(blockIdx.x);
  const bool watched = plan.watches(tensor, tile);
  if (!watched && !tensor.is_live(tile)) return;
  const float scale = tensor.rescale();
  const unsigned free = strip_free_bits(tensor.tiles[tile]);
  float warp_key = 0;
  for (int heading = warp(); heading < tensor.headings; heading += kTileWarps) {
    float key = 0;
    if (watched || tensor.is_live(tile, heading)) {
      Strip scores;
      Strip prior;
      score_strip(plan.scan, tensor.tiles[tile], heading, scores);
      load_prior<Cell>(tensor, tile, heading, scale, free, prior);
      for (int i = 0; i < kStripCells; ++i) {
        const float prior_key = static_cast<float>(__float_as_int(prior[i])) * kKeyPerBit;
        if (prior[i] > 0) key = fmaxf(key, fmaf(plan.scan.gain, scores[i], prior_key));
      }
      key = BestOfWarp(scratch[warp()]).Reduce(key, Larger());
    }
    if (lane() == 0) plan.brick_keys[tensor.brick(tile, heading)] = key;
    warp_key = fmaxf(warp_key, key);
  }
  if (lane() == 0) atomic_max(plan.best_key, warp_key);
}

template <class Cell>
__global__ void __launch_bounds__(kTileThreads, 8) weigh_bricks(const TensorView tensor, const StatesPlan plan) {
  const int tile = static_cast<int>(blockIdx.x);
  if (is_first_thread()) *tensor.spare_peak = 0;
  if (!plan.watches(tensor, tile) && !tensor.is_live(tile)) return;
  const float scale = tensor.rescale();
  const unsigned free = strip_free_bits(tensor.tiles[tile]);
  const float best_key = *plan.best_key;
  const float log2_cutoff = __log2f(tensor.cutoff());
  rewrite_tile<Cell>(tensor, tile, [&](int heading, Strip& values) {
    if (!survives(plan.brick_keys[tensor.brick(tile, heading)], best_key, log2_cutoff)) return;
    Strip scores;
    score_strip(plan.scan, tensor.tiles[tile], heading, scores);
    load_prior<Cell>(tensor, tile, heading, scale, free, values);
    for (int i = 0; i < kStripCells; ++i) {
      if (values[i] > 0) values[i] *= exp2f(fmaf(plan.scan.gain, scores[i], kKeyOfPeak - best_key));
    }
  });
}

}  // namespace

void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan) {
  launch(stream, "rank_bricks", tensor.exact ? rank_bricks<float> : rank_bricks<__half>, tensor.tile_count,
         kTileThreads, tensor, plan);
  launch(stream, "weigh_bricks", tensor.exact ? weigh_bricks<float> : weigh_bricks<__half>, tensor.tile_count,
         kTileThreads, tensor, plan);
}

}  // namespace cairn::kernels::gpu
