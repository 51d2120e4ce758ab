// One block lists the tiles to score. A grid of fixed size then shares out their bricks, a warp to each.
#include "kernels/belief/brick.cuh"
#include "kernels/scan/score_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kListThreads = 256;
/// Enough to fill an AGX Orin twice.
constexpr int kMostBlocks = 384;

__global__ void __launch_bounds__(kListThreads)
    list_tiles(const TensorView tensor, const __grid_constant__ StatesPlan plan) {
  __shared__ int count;
  if (threadIdx.x == 0) {
    count = 0;
    *plan.best_key = *tensor.spare_peak = 0;
  }
  __syncthreads();
  for (int tile = thread_index(); tile < tensor.tile_count; tile += kListThreads) {
    plan.out.tile_live[tile] = tensor.exact;
    if (tensor.is_live(tile) || plan.watches(tensor, tile)) plan.tiles[1 + atomicAdd(&count, 1)] = tile;
  }
  __syncthreads();
  if (threadIdx.x == 0) plan.tiles[0] = count;
}

/// Calls `visit(tile, heading)` for the warp's share of the listed bricks.
template <class Visit>
__device__ void for_each_brick(const TensorView& tensor, const StatesPlan& plan, const Visit& visit) {
  const unsigned headings = tensor.headings;
  const unsigned bricks = plan.tiles[0] * headings;
#pragma unroll 1
  for (unsigned i = thread_index() / kWarp; i < bricks; i += gridDim.x * kTileWarps)
    visit(plan.tiles[1 + i / headings], static_cast<int>(i % headings));
}

/// The scores of a lane's strip, as pairs of 16 bits: those of cells 0 and 2, 1 and 3, 4 and 6, and 5 and 7.
using Scores = uint4;

__device__ float score_at(const Scores& scores, int cell) {
  const unsigned pair = cell < 4 ? (cell % 2 == 0 ? scores.x : scores.y) : (cell % 2 == 0 ? scores.z : scores.w);
  return static_cast<float>(cell % 4 < 2 ? pair & 0xFFFFU : pair >> 16U);
}

/// Each lane places one beam's patch, and the warp reads each patch in one load. Bytes are summed four to a register.
__device__ Scores score_strip(const ScanView& scan, const Tile& tile, int heading) {
  const std::uint8_t* strip = scan.field.patches + lane() * kStripCells;
  const BeamTurn turn = scan.turns[heading];
  uint2 all{};  // Of whole words, in which the bytes' sums run into each other.
  uint2 odd{};
#pragma unroll 1
  for (int first = 0; first < scan.beams; first += kWarp) {
    const int count = smaller(kWarp, scan.beams - first);
    const unsigned own_end = scan.end_of(first + smaller(lane(), count - 1), turn, tile.x, tile.y);
#pragma unroll
    for (int group = 0; group < kWarp; group += kBeamGroup) {
      if (group >= count) break;
      uint2 bytes{};
#pragma unroll
      for (int beam = group; beam < group + kBeamGroup; ++beam) {
        const uint2 patch = __ldg(reinterpret_cast<const uint2*>(strip + __shfl_sync(kAllLanes, own_end, beam)));
        bytes = {bytes.x + patch.x, bytes.y + patch.y};
      }
      all = {all.x + bytes.x, all.y + bytes.y};
      odd = {odd.x + __byte_perm(bytes.x, 0, 0x4341), odd.y + __byte_perm(bytes.y, 0, 0x4341)};
    }
  }
  return {all.x - (odd.x << 8U), odd.x, all.y - (odd.y << 8U), odd.y};
}

template <class Cell>
__device__ Scores& stored_scores(const StatesPlan& plan, int brick) {
  return reinterpret_cast<Scores*>(brick_cells<Cell>(plan.out, brick))[lane()];
}

/// The lane's strip of the belief, scaled to the peak and lifted to the floor; 0 on walls.
template <class Cell>
__device__ void load_prior(const TensorView& tensor, int tile, int heading, float scale, Strip& prior) {
  const unsigned free = strip_free_bits(tensor.tiles[tile]);
  load_strip<Cell>(tensor, tile, heading, prior);
  for (int i = 0; i < kStripCells; ++i) prior[i] = (free >> i) & 1U ? fmaxf(scale * prior[i], tensor.floor) : 0;
}

template <class Cell>
__global__ void __launch_bounds__(kTileThreads, 8)
    rank_bricks(const TensorView tensor, const __grid_constant__ StatesPlan plan) {
  const float scale = tensor.rescale();
  const float log2_cutoff = __log2f(tensor.cutoff());
  float best_key = 0;
  for_each_brick(tensor, plan, [&](int tile, int heading) {
    const int brick = tensor.brick(tile, heading);
    float key = 0;
    if (plan.watches(tensor, tile) || tensor.is_live(tile, heading)) {
      const Scores scores = score_strip(plan.scan, tensor.tiles[tile], heading);
      Strip prior;
      load_prior<Cell>(tensor, tile, heading, scale, prior);
#pragma unroll
      for (int i = 0; i < kStripCells; ++i) {
        const float prior_key = static_cast<float>(__float_as_int(prior[i])) * kKeyPerBit;
        if (prior[i] > 0) key = fmaxf(key, fmaf(plan.scan.gain, score_at(scores, i), prior_key));
      }
      key = warp_max(key);
      best_key = fmaxf(best_key, key);
      if (key >= least_key(best_key, log2_cutoff)) stored_scores<Cell>(plan, brick) = scores;
    }
    if (lane() == 0) plan.brick_keys[brick] = key;
  });
  if (lane() == 0 && best_key > 0) atomic_max(plan.best_key, best_key);
}

template <class Cell>
__global__ void __launch_bounds__(kTileThreads, 8)
    weigh_bricks(const TensorView tensor, const __grid_constant__ StatesPlan plan) {
  const float scale = tensor.rescale();
  const float shift = kKeyOfPeak - *plan.best_key;
  const float least = least_key(*plan.best_key, __log2f(tensor.cutoff()));
  float peak = 0;
  for_each_brick(tensor, plan, [&](int tile, int heading) {
    const int brick = tensor.brick(tile, heading);
    Strip values = {};
    bool is_live = tensor.exact;
    if (plan.brick_keys[brick] >= least) {
      const Scores scores = stored_scores<Cell>(plan, brick);
      load_prior<Cell>(tensor, tile, heading, scale, values);
#pragma unroll
      for (int i = 0; i < kStripCells; ++i) {
        if (values[i] > 0) values[i] *= exp2f(fmaf(plan.scan.gain, score_at(scores, i), shift));
      }
      const float strip_peak = apply_cutoff(values, tensor.cutoff());
      peak = fmaxf(peak, strip_peak);
      is_live = __any_sync(kAllLanes, strip_peak > 0) != 0 || is_live;
      __syncwarp();  // Every lane has read the scores that the cells now replace.
    }
    if (lane() == 0) plan.out.brick_live[brick] = is_live;
    if (!is_live) return;
    if (lane() == 0) plan.out.tile_live[tile] = 1;
    store_strip(values, brick_cells<Cell>(plan.out, brick));
  });
  peak = warp_max(peak);
  if (lane() == 0 && peak > 0) atomic_max(tensor.next_peak, peak);
}

}  // namespace

void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan) {
  const int blocks = smaller(ceil_div(tensor.tile_count * tensor.headings, kTileWarps), kMostBlocks);
  launch(stream, "list_tiles", list_tiles, 1, kListThreads, tensor, plan);
  launch(stream, "rank_bricks", tensor.exact ? rank_bricks<float> : rank_bricks<__half>, blocks, kTileThreads, tensor,
         plan);
  launch(stream, "weigh_bricks", tensor.exact ? weigh_bricks<float> : weigh_bricks<__half>, blocks, kTileThreads,
         tensor, plan);
}

}  // namespace cairn::kernels::gpu
