#include "kernels/belief/brick.cuh"
#include "kernels/belief/step_math.hpp"

namespace cairn::kernels::gpu {
namespace {

// A block steps one tile through all its headings. A thread owns four cells of a row, and keeps their walls and their
// last three blurred headings in registers. The window in shared memory is the tile, one row above and below, and one
// quad to each side.
constexpr int kThreads = kBrickCells / 4;
constexpr int kWindowQuads = kTileSide / 4 + 2;
constexpr int kLoadRounds = ceil_div(kHaloSide * kWindowQuads, kThreads);
using Window = float4[kHaloSide][kWindowQuads];

/// How many walls a cell has among each pair of opposite neighbours.
struct Blocked {
  float x, y, falling, rising;
  bool centre;
};

__device__ Blocked blocked_around(const Tile& tile, int x, int y) {
  const auto wall = [&](int dx, int dy) { return (~tile.free_rows[y + 1 + dy] >> (x + 1 + dx)) & 1U; };
  const auto pair = [&](int dx, int dy) { return static_cast<float>(wall(dx, dy) + wall(-dx, -dy)); };
  return {pair(1, 0), pair(0, 1), pair(-1, 1), pair(1, 1), wall(0, 0) != 0};
}

/// Loads one quad that the shift brings into the window, zeroing the cells that it brings into a wall.
/// Rows land shifted; columns stay where they were, and `blur` reads them at an offset.
template <class Cell>
__device__ void gather(const TensorView& tensor, const int (&first_bricks)[9], unsigned live, int heading,
                       const ChannelStep& step, int index, unsigned free_row, Window& window) {
  const int row = index / kWindowQuads;
  const int quad = index % kWindowQuads;
  if (row >= kHaloSide) return;
  if ((quad == 0 && step.shift_x < 0) || (quad == kWindowQuads - 1 && step.shift_x > 0)) return;
  const int x = 4 * quad - 4 + kTileSide;  // From the corner of the 3 x 3 tiles.
  const int y = row - 1 - step.shift_y + kTileSide;
  const int neighbour = (y >> 4) * 3 + (x >> 4);
  float4 cells = {};
  if ((live >> neighbour) & 1U) {
    cells = load_quad(brick_cells<Cell>(tensor.layer, first_bricks[neighbour] + heading) + gpu_slot(x & 15, y & 15));
  }
  const unsigned free = (free_row << 4U) >> (4 * quad + 1 + step.shift_x);
  window[row][quad] = {free & 1U ? cells.x : 0, free & 2U ? cells.y : 0, free & 4U ? cells.z : 0,
                       free & 8U ? cells.w : 0};
}

/// Blurs the thread's cells and divides by the activation. The shift is a constant, so that rows stay in registers.
template <int ShiftX>
__device__ void blur(const Window& window, const ChannelStep& step, const Blocked (&blocked)[4], int quad, int y,
                     float (&out)[4]) {
  float rows[3][12];
  for (int row = 0; row < 3; ++row) {
    for (int part = 0; part < 3; ++part) {
      if (part == 1 - ShiftX || part == 1 || ShiftX == 0) {
        const float4 cells = window[y + row][quad + part];
        rows[row][4 * part] = cells.x;
        rows[row][4 * part + 1] = cells.y;
        rows[row][4 * part + 2] = cells.z;
        rows[row][4 * part + 3] = cells.w;
      }
    }
  }
  const float rising = step.lean > 0 ? step.weight_diagonal : 0;
  const float falling = step.weight_diagonal - rising;
  for (int i = 0; i < 4; ++i) {
    const int x = 4 + i - ShiftX;
    const float sum = step.weight_centre() * rows[1][x] + step.weight_x * (rows[1][x - 1] + rows[1][x + 1]) +
                      step.weight_y * (rows[0][x] + rows[2][x]) + rising * (rows[0][x - 1] + rows[2][x + 1]) +
                      falling * (rows[0][x + 1] + rows[2][x - 1]);
    const float activation = 1 - step.weight_x * blocked[i].x - step.weight_y * blocked[i].y -
                             rising * blocked[i].rising - falling * blocked[i].falling;
    out[i] = blocked[i].centre ? 0 : __fdividef(sum, activation);
  }
}

template <class Cell>
__global__ void __launch_bounds__(kThreads, 16)
    belief_step(const TensorView tensor, const Layer out, const __grid_constant__ StepPlan plan) {
  __shared__ Window windows[2];  // Two, so that a heading takes one barrier instead of two.
  __shared__ int first_bricks[9];
  __shared__ std::uint16_t live_around[kMaxHeadings];
  __shared__ std::uint8_t written[kThreads / kWarp][kMaxHeadings];

  const int tile_index = static_cast<int>(blockIdx.x);
  const int thread = static_cast<int>(threadIdx.x);
  const Tile& tile = tensor.tiles[tile_index];
  if (is_first_thread()) begin_step(tensor, plan);
  const bool neighbour_live = thread < 9 && tensor.is_live(tile.neighbours[thread]);
  if (thread < 9) first_bricks[thread] = neighbour_live ? tensor.brick(tile.neighbours[thread], 0) : kNoTile;
  if (__syncthreads_or(neighbour_live) == 0) {
    if (thread == 0) out.tile_live[tile_index] = 0;
    return;
  }
  for (int k = thread; k < tensor.headings; k += kThreads) {
    unsigned live = 0;
    for (int n = 0; n < 9; ++n) {
      if (first_bricks[n] != kNoTile) live |= tensor.layer.brick_live[first_bricks[n] + k] << n;
    }
    live_around[k] = live;
  }
  __syncthreads();

  const int quad = (thread >> 2) & 3;  // The inverse of gpu_slot, so that a warp's stores are contiguous.
  const int y = (thread >> 4) * 4 + (thread & 3);
  Blocked blocked[4];
  for (int i = 0; i < 4; ++i) blocked[i] = blocked_around(tile, 4 * quad + i, y);
  unsigned free_rows[kLoadRounds];
  for (int round = 0; round < kLoadRounds; ++round) {
    free_rows[round] = tile.free_rows[smaller((round * kThreads + thread) / kWindowQuads, kHaloSide - 1)];
  }
  const float side = tensor.rescale() * plan.weight_heading;
  const float centre = tensor.rescale() - 2 * side;

  float before[4] = {};
  float at[4] = {};
  float peak = 0;
  unsigned recently_live = 0;
  int buffer = 0;
  for (int turn = -1; turn <= tensor.headings; ++turn) {
    const int k = wrapped(turn, tensor.headings);
    const unsigned live = live_around[k];
    recently_live = (recently_live << 1U | (live != 0 ? 1U : 0U)) & 7U;
    float after[4] = {};
    if (live != 0) {
      const ChannelStep step = plan.channels[k];
      buffer ^= 1;
      Window& window = windows[buffer];
      for (int round = 0; round < kLoadRounds; ++round) {
        gather<Cell>(tensor, first_bricks, live, k, step, round * kThreads + thread, free_rows[round], window);
      }
      __syncthreads();
      if (step.shift_x < 0) blur<-1>(window, step, blocked, quad, y, after);
      if (step.shift_x == 0) blur<0>(window, step, blocked, quad, y, after);
      if (step.shift_x > 0) blur<1>(window, step, blocked, quad, y, after);
    }
    if (turn >= 1) {
      float quad_peak = 0;
      if (recently_live != 0) {
        float values[4];
        for (int i = 0; i < 4; ++i) values[i] = side * (before[i] + after[i]) + centre * at[i];
        quad_peak = apply_cutoff(values, tensor.cutoff());
        store_quad(values, brick_cells<Cell>(out, tensor.brick(tile_index, turn - 1)) + 4 * thread);
        peak = fmaxf(peak, quad_peak);
      }
      const int any = __any_sync(kAllLanes, quad_peak > 0);
      if (lane() == 0) written[warp()][turn - 1] = any;
    }
    for (int i = 0; i < 4; ++i) {
      before[i] = at[i];
      at[i] = after[i];
    }
  }
  __syncthreads();
  for (int k = thread; k < tensor.headings; k += kThreads) {
    out.brick_live[tensor.brick(tile_index, k)] = tensor.exact || (written[0][k] | written[1][k]) != 0;
  }
  finish_tile<kThreads>(tensor, out, tile_index, peak);
}

}  // namespace

void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan) {
  launch(stream, "belief_step", tensor.exact ? belief_step<float> : belief_step<__half>, tensor.tile_count, kThreads,
         tensor, out, plan);
}

}  // namespace cairn::kernels::gpu
