#include "kernels/belief/brick.cuh"
#include "kernels/belief/step_math.hpp"

namespace cairn::kernels::gpu {
namespace {

// A block steps one tile through all its headings. A thread owns four cells of a row, and keeps their walls and their
// last three blurred headings in registers. The window in shared memory is the tile, one row above and below, and one
// quad to each side. Rows land in it shifted; columns stay where they were, and `blur` reads them at an offset.
constexpr int kThreads = kBrickCells / 4;
constexpr int kRowQuads = kTileSide / 4 + 2;
constexpr int kWindowQuads = kHaloSide * kRowQuads;
constexpr int kLoadRounds = ceil_div(kWindowQuads, kThreads);
using Window = float4[kLoadRounds * kThreads];

/// Where a quad of the window comes from. It depends on the heading only through the shift, so it is tabulated once.
struct __align__(8) Source {
  unsigned cell;       ///< At heading 0.
  unsigned neighbour;  ///< One bit, or none when that tile is at the floor.
};

struct Shared {
  Window windows[2];  // Two, so that a heading takes one barrier instead of two.
  Source sources[3][kLoadRounds * kThreads];
  int first_bricks[9];
  std::uint16_t live_around[kMaxHeadings];
  bool written[kMaxHeadings];  ///< Threads only ever set a flag, so they may do it together.
};

/// How many walls a cell has among each pair of opposite neighbours.
struct Blocked {
  float x, y, falling, rising;
  float full;  ///< 1, or on a wall so huge that dividing by it leaves nothing.
};

__device__ Blocked blocked_around(const Tile& tile, int x, int y) {
  const auto wall = [&](int dx, int dy) { return (~tile.free_rows[y + 1 + dy] >> (x + 1 + dx)) & 1U; };
  const auto pair = [&](int dx, int dy) { return static_cast<float>(wall(dx, dy) + wall(-dx, -dy)); };
  return {pair(1, 0), pair(0, 1), pair(-1, 1), pair(1, 1), wall(0, 0) != 0 ? kWallActivation : 1};
}

__device__ Source source_of(const int (&first_bricks)[9], int index, int shift_y) {
  if (index >= kWindowQuads) return {};
  const int x = index % kRowQuads * 4 - 4 + kTileSide;  // From the corner of the 3 x 3 tiles.
  const int y = index / kRowQuads - 1 - shift_y + kTileSide;
  const int neighbour = y / kTileSide * 3 + x / kTileSide;
  if (first_bricks[neighbour] == kNoTile) return {};
  return {static_cast<unsigned>(first_bricks[neighbour]) * kBrickCells + gpu_slot(x % kTileSide, y % kTileSide),
          1U << neighbour};
}

/// Blurs the thread's cells and divides by the activation. The shift is a constant, so that rows stay in registers.
template <int ShiftX, bool Masked>
__device__ void blur(const float4* corner, const ChannelStep& step, const Blocked (&blocked)[4], float (&out)[4]) {
  float rows[3][12];
  for (int row = 0; row < 3; ++row) {
    for (int part = ShiftX < 0 ? 1 : 0; part < (ShiftX > 0 ? 2 : 3); ++part) {
      const float4 cells = corner[row * kRowQuads + part];
      rows[row][4 * part] = cells.x;
      rows[row][4 * part + 1] = cells.y;
      rows[row][4 * part + 2] = cells.z;
      rows[row][4 * part + 3] = cells.w;
    }
  }
  const float rising = step.lean > 0 ? step.weight_diagonal : 0;
  const float falling = step.weight_diagonal - rising;
  for (int i = 0; i < 4; ++i) {
    const int x = 4 + i - ShiftX;
    out[i] = step.weight_centre() * rows[1][x] + step.weight_x * (rows[1][x - 1] + rows[1][x + 1]) +
             step.weight_y * (rows[0][x] + rows[2][x]) + rising * (rows[0][x - 1] + rows[2][x + 1]) +
             falling * (rows[0][x + 1] + rows[2][x - 1]);
    if (!Masked) continue;
    const float walls = step.weight_x * blocked[i].x + step.weight_y * blocked[i].y + rising * blocked[i].rising +
                        falling * blocked[i].falling;
    out[i] = __fdividef(out[i], blocked[i].full - walls);
  }
}

/// Returns the largest value that the thread wrote.
template <class Cell, bool Masked>
__device__ float sweep_headings(const TensorView& tensor, const Layer& out, const StepPlan& plan, Shared& shared) {
  const int thread = static_cast<int>(threadIdx.x);
  const Tile& tile = tensor.tiles[blockIdx.x];
  const int quad = (thread >> 2) & 3;  // The inverse of gpu_slot, so that a warp's stores are contiguous.
  const int y = (thread >> 4) * 4 + (thread & 3);
  Blocked blocked[4];
  for (int i = 0; i < 4; ++i) blocked[i] = blocked_around(tile, 4 * quad + i, y);
  unsigned free_bits[kLoadRounds];  // Bit 0 is the cell before the quad.
  for (int round = 0; round < kLoadRounds; ++round) {
    const int index = smaller(round * kThreads + thread, kWindowQuads - 1);
    free_bits[round] = (tile.free_rows[index / kRowQuads] << 4U) >> (index % kRowQuads * 4);
  }
  const float side = tensor.rescale() * plan.weight_heading;
  const float centre = tensor.rescale() - 2 * side;
  const Cell* cells = brick_cells<Cell>(tensor.layer, 0);
  Cell* output = brick_cells<Cell>(out, tensor.brick(static_cast<int>(blockIdx.x), 0)) + 4 * thread;

  float before[4] = {};
  float at[4] = {};
  float peak = 0;
  unsigned recently_live = 0;
  int buffer = 0;
  for (int turn = -1; turn <= tensor.headings; ++turn) {
    const int k = wrapped(turn, tensor.headings);
    const unsigned live = shared.live_around[k];
    recently_live = (recently_live << 9U | live) & 0x7FFFFFFU;
    if (recently_live == 0) continue;
    float after[4] = {};
    if (live != 0) {
      const ChannelStep step = plan.channels[k];
      buffer ^= 1;
      Window& window = shared.windows[buffer];
      // A shift along x needs nothing from the tiles that it moves towards.
      const unsigned needed = live & (step.shift_x > 0 ? 0333U : step.shift_x < 0 ? 0666U : 0777U);
      for (int round = 0; round < kLoadRounds; ++round) {
        const Source source = shared.sources[step.shift_y + 1][round * kThreads + thread];
        float4 values = {};
        if ((needed & source.neighbour) != 0) values = load_quad(cells + (source.cell + k * kBrickCells));
        if (Masked) {
          const unsigned free = free_bits[round] >> (1 + step.shift_x);
          values = {free & 1U ? values.x : 0, free & 2U ? values.y : 0, free & 4U ? values.z : 0,
                    free & 8U ? values.w : 0};
        }
        window[round * kThreads + thread] = values;
      }
      __syncthreads();
      const float4* corner = &window[y * kRowQuads + quad];
      if (step.shift_x < 0) blur<-1, Masked>(corner, step, blocked, after);
      if (step.shift_x == 0) blur<0, Masked>(corner, step, blocked, after);
      if (step.shift_x > 0) blur<1, Masked>(corner, step, blocked, after);
    }
    float values[4];
    for (int i = 0; i < 4; ++i) {
      values[i] = side * (before[i] + after[i]) + centre * at[i];
      before[i] = at[i];
      at[i] = after[i];
    }
    if (turn < 1) continue;
    const float quad_peak = apply_cutoff(values, tensor.cutoff());
    store_quad(values, output + (turn - 1) * kBrickCells);
    peak = fmaxf(peak, quad_peak);
    if (quad_peak > 0) shared.written[turn - 1] = true;
  }
  return peak;
}

template <class Cell>
__global__ void __launch_bounds__(kThreads, 14)
    belief_step(const TensorView tensor, const Layer out, const __grid_constant__ StepPlan plan) {
  __shared__ Shared shared;
  const int tile_index = static_cast<int>(blockIdx.x);
  const int thread = static_cast<int>(threadIdx.x);
  const Tile& tile = tensor.tiles[tile_index];
  if (is_first_thread()) begin_step(tensor, plan);
  const bool neighbour_live = thread < 9 && tensor.is_live(tile.neighbours[thread]);
  if (thread < 9) shared.first_bricks[thread] = neighbour_live ? tensor.brick(tile.neighbours[thread], 0) : kNoTile;
  if (__syncthreads_or(neighbour_live) == 0) {
    if (thread == 0) out.tile_live[tile_index] = 0;
    return;
  }
  for (int k = thread; k < tensor.headings; k += kThreads) {
    unsigned live = 0;
    for (int n = 0; n < 9; ++n) {
      if (shared.first_bricks[n] != kNoTile) live |= tensor.layer.brick_live[shared.first_bricks[n] + k] << n;
    }
    shared.live_around[k] = live;
    shared.written[k] = tensor.exact;
  }
  for (int index = thread; index < kLoadRounds * kThreads; index += kThreads) {
    for (int shift_y = -1; shift_y <= 1; ++shift_y)
      shared.sources[shift_y + 1][index] = source_of(shared.first_bricks, index, shift_y);
  }
  __syncthreads();
  const float peak = tile.all_free != 0 ? sweep_headings<Cell, false>(tensor, out, plan, shared)
                                        : sweep_headings<Cell, true>(tensor, out, plan, shared);
  __syncthreads();
  for (int k = thread; k < tensor.headings; k += kThreads)
    out.brick_live[tensor.brick(tile_index, k)] = shared.written[k];
  finish_tile<kThreads>(tensor, out, tile_index, peak);
}

}  // namespace

void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan) {
  launch(stream, "belief_step", tensor.exact ? belief_step<float> : belief_step<__half>, tensor.tile_count, kThreads,
         tensor, out, plan);
}

}  // namespace cairn::kernels::gpu
