// Access to bricks, shared by the CUDA kernels.
#pragma once

#include <cuda_fp16.h>

#include <cub/block/block_reduce.cuh>

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {

/// Four cells of a row, starting at a multiple of four, are one aligned word.
__device__ inline float4 load_quad(const float* cells) { return *reinterpret_cast<const float4*>(cells); }

__device__ inline float4 load_quad(const __half* cells) {
  const uint2 word = *reinterpret_cast<const uint2*>(cells);
  const float2 low = __half22float2(reinterpret_cast<const __half2&>(word.x));
  const float2 high = __half22float2(reinterpret_cast<const __half2&>(word.y));
  return {low.x, low.y, high.x, high.y};
}

__device__ inline void store_quad(const float* values, float* cells) {
  *reinterpret_cast<float4*>(cells) = {values[0], values[1], values[2], values[3]};
}

__device__ inline void store_quad(const float* values, __half* cells) {
  const __half2 low = __floats2half2_rn(values[0], values[1]);
  const __half2 high = __floats2half2_rn(values[2], values[3]);
  // An assignment would be split into two stores, each of which touches every sector.
  __stwb(reinterpret_cast<uint2*>(cells),
         {reinterpret_cast<const unsigned&>(low), reinterpret_cast<const unsigned&>(high)});
}

/// Zeroes the values under the cutoff, and returns the largest that remains.
template <int Count>
__device__ float apply_cutoff(float (&values)[Count], float cutoff) {
  float peak = 0;
  for (float& value : values) {
    value = value < cutoff ? 0 : value;
    peak = fmaxf(peak, value);
  }
  return peak;
}

// Kernels that need no halo give a tile to a block, a brick to a warp, and a strip of half a row to a lane.
inline constexpr int kTileThreads = 128;
inline constexpr int kTileWarps = kTileThreads / kWarp;
inline constexpr int kStripCells = kBrickCells / kWarp;
using Strip = float[kStripCells];

__device__ inline int strip_x() { return lane() % 2 * kStripCells; }
__device__ inline int strip_y() { return lane() / 2; }
/// Bit i is set when cell i of the lane's strip is free.
__device__ inline unsigned strip_free_bits(const Tile& tile) { return free_bits(tile, strip_y()) >> strip_x(); }

/// The lane's strip of a brick, or zeros when the brick is not live.
template <class Cell>
__device__ void load_strip(const TensorView& tensor, int tile, int heading, Strip& values) {
  const Cell* cells = brick_cells<Cell>(tensor.layer, tensor.brick(tile, heading));
  const bool live = tensor.is_live(tile, heading);
  for (int x = 0; x < kStripCells; x += 4) {
    const float4 quad = live ? load_quad(cells + gpu_slot(strip_x() + x, strip_y())) : float4{};
    values[x] = quad.x;
    values[x + 1] = quad.y;
    values[x + 2] = quad.z;
    values[x + 3] = quad.w;
  }
}

template <class Cell>
__device__ void store_strip(const Strip& values, Cell* cells) {
  for (int x = 0; x < kStripCells; x += 4) store_quad(values + x, cells + gpu_slot(strip_x() + x, strip_y()));
}

/// Rewrites the block's tile in place. `fill(heading, strip)` starts from zeros; all of a warp's lanes call it.
template <class Cell, class Fill>
__device__ void rewrite_tile(const TensorView& tensor, int tile, const Fill& fill) {
  float peak = 0;
  for (int heading = warp(); heading < tensor.headings; heading += kTileWarps) {
    Strip values = {};
    fill(heading, values);
    const float strip_peak = apply_cutoff(values, tensor.cutoff());
    const bool live = __any_sync(kAllLanes, strip_peak > 0) != 0 || tensor.exact;
    const int brick = tensor.brick(tile, heading);
    __syncwarp();  // Every lane has read the flag that the first one now replaces.
    if (lane() == 0) tensor.layer.brick_live[brick] = live;
    if (!live) continue;
    store_strip(values, brick_cells<Cell>(tensor.layer, brick));
    peak = fmaxf(peak, strip_peak);
  }
  using Reduce = cub::BlockReduce<float, kTileThreads>;
  __shared__ typename Reduce::TempStorage scratch;
  peak = Reduce(scratch).Reduce(peak, Larger());
  if (threadIdx.x != 0) return;
  tensor.layer.tile_live[tile] = tensor.exact || peak > 0;
  if (peak > 0) atomic_max(tensor.next_peak, peak);
}

__device__ inline bool is_first_thread() { return blockIdx.x == 0 && threadIdx.x == 0; }

}  // namespace cairn::kernels::gpu
