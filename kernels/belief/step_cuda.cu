#include "kernels/belief/brick.cuh"
#include "kernels/belief/step_math.hpp"

namespace cairn::kernels::gpu {
namespace {

// One block lists the tiles that belief can reach, and a grid of fixed size shares them out. When they are too few to
// fill a GPU, each is cut into runs of headings.
constexpr int kReachThreads = 1024;
constexpr int kMostStepBlocks = 1024;
constexpr int kBlocksToFill = 448;  // An AGX Orin, twice.
constexpr int kShortestRun = 8;     // A run also blurs the heading before it and the one after.

// A block steps one tile through a run of headings. A thread owns four cells of a row, and keeps their walls and their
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
  std::uint16_t live_around[kMaxHeadings + 2];  ///< From the heading before the run.
  bool written[kMaxHeadings];                   ///< Threads only ever set a flag, so they may do it together.
};

struct Run {
  int tile, first, end;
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
__device__ float sweep_headings(const TensorView& tensor, const Layer& out, const StepPlan& plan, const Run& run,
                                Shared& shared) {
  const int thread = static_cast<int>(threadIdx.x);
  const Tile& tile = tensor.tiles[run.tile];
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
  Cell* output = brick_cells<Cell>(out, tensor.brick(run.tile, 0)) + 4 * thread;

  float before[4] = {};
  float at[4] = {};
  float peak = 0;
  unsigned recently_live = 0;
  int buffer = 0;
  for (int turn = run.first - 1; turn <= run.end; ++turn) {
    const int k = wrapped(turn, tensor.headings);
    const unsigned live = shared.live_around[turn - run.first + 1];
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
    if (turn <= run.first) continue;
    const float quad_peak = apply_cutoff(values, tensor.cutoff());
    store_quad(values, output + (turn - 1) * kBrickCells);
    peak = fmaxf(peak, quad_peak);
    if (quad_peak > 0) shared.written[turn - 1] = true;
  }
  return peak;
}

template <class Cell>
__device__ void step_run(const TensorView& tensor, const Layer& out, const StepPlan& plan, const Run& run,
                         Shared& shared) {
  const int thread = static_cast<int>(threadIdx.x);
  const Tile& tile = tensor.tiles[run.tile];
  if (thread < 9) {
    const int neighbour = tile.neighbours[thread];
    shared.first_bricks[thread] = tensor.is_live(neighbour) ? tensor.brick(neighbour, 0) : kNoTile;
  }
  __syncthreads();
  unsigned any_live = 0;
  for (int turn = run.first - 1 + thread; turn <= run.end; turn += kThreads) {
    const int k = wrapped(turn, tensor.headings);
    unsigned live = 0;
    for (int n = 0; n < 9; ++n) {
      if (shared.first_bricks[n] != kNoTile) live |= tensor.layer.brick_live[shared.first_bricks[n] + k] << n;
    }
    any_live |= shared.live_around[turn - run.first + 1] = live;
    if (turn >= run.first && turn < run.end) shared.written[k] = tensor.exact;
  }
  float peak = 0;
  if (__syncthreads_or(any_live != 0) != 0) {
    for (int index = thread; index < kLoadRounds * kThreads; index += kThreads) {
      for (int shift_y = -1; shift_y <= 1; ++shift_y)
        shared.sources[shift_y + 1][index] = source_of(shared.first_bricks, index, shift_y);
    }
    __syncthreads();
    peak = tile.all_free != 0 ? sweep_headings<Cell, false>(tensor, out, plan, run, shared)
                              : sweep_headings<Cell, true>(tensor, out, plan, run, shared);
    __syncthreads();
  }
  for (int k = run.first + thread; k < run.end; k += kThreads)
    out.brick_live[tensor.brick(run.tile, k)] = shared.written[k];
  peak = warp_max(peak);
  if (lane() != 0 || peak == 0) return;
  out.tile_live[run.tile] = 1;
  atomic_max(tensor.next_peak, peak);
}

/// The output's flags first mark the tiles, and end as those of tiles that no run raises.
__global__ void __launch_bounds__(kReachThreads)
    list_reached(const TensorView tensor, const Layer out, const __grid_constant__ StepPlan plan) {
  __shared__ int count;
  const auto each_tile = [&](const auto& visit) {
    for (int tile = thread_index(); tile < tensor.tile_count; tile += kReachThreads) visit(tile);
    __syncthreads();
  };
  if (is_first_thread()) {
    begin_step(tensor, plan);
    count = 0;
  }
  each_tile([&](int tile) { out.tile_live[tile] = 0; });
  each_tile([&](int tile) {
    if (!tensor.is_live(tile)) return;
    for (const int neighbour : tensor.tiles[tile].neighbours) {
      if (neighbour != kNoTile) out.tile_live[neighbour] = 1;
    }
  });
  each_tile([&](int tile) {
    if (out.tile_live[tile] == 0) return;
    plan.reached[1 + atomicAdd(&count, 1)] = tile;
    out.tile_live[tile] = tensor.exact;
  });
  if (is_first_thread()) plan.reached[0] = count;
}

template <class Cell>
__global__ void __launch_bounds__(kThreads, 14)
    belief_step(const TensorView tensor, const Layer out, const __grid_constant__ StepPlan plan) {
  __shared__ Shared shared;
  const int tiles = plan.reached[0];
  const int length = larger(ceil_div(tensor.headings, larger(kBlocksToFill / larger(tiles, 1), 1)), kShortestRun);
  const int runs = ceil_div(tensor.headings, length);
#pragma unroll 1
  for (auto i = static_cast<int>(blockIdx.x); i < tiles * runs; i += static_cast<int>(gridDim.x)) {
    const int first = i % runs * length;
    step_run<Cell>(tensor, out, plan, {plan.reached[1 + i / runs], first, smaller(first + length, tensor.headings)},
                   shared);
  }
}

}  // namespace

void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan) {
  const int blocks =
      clamped(tensor.tile_count, smaller(tensor.tile_count * ceil_div(tensor.headings, kShortestRun), kBlocksToFill),
              kMostStepBlocks);
  launch(stream, "list_reached", list_reached, 1, kReachThreads, tensor, out, plan);
  launch(stream, "belief_step", tensor.exact ? belief_step<float> : belief_step<__half>, blocks, kThreads, tensor, out,
         plan);
}

}  // namespace cairn::kernels::gpu
