#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "kernels/belief/step_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/belief/step_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/belief/brick_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

// A window is a tile with its halo. Column x of the tile is at kApron + x, which keeps the tile's vectors aligned.
constexpr int kApron = 16;
constexpr int kPitch = 32;  // A row's right halo lies in the unused part of the next row's apron.
constexpr int kWindowSize = kHaloSide * kPitch + kApron;
constexpr int kEdgeCells = 4;
using EdgeFloats = hn::CappedTag<float, kEdgeCells>;

/// The flags that each of the 3 x 3 tiles around a tile needs, for its belief to reach it.
constexpr std::uint8_t kFacing[9] = {kTop | kRight,    kTop,    kTop | kLeft,   kRight, kLive, kLeft,
                                     kBottom | kRight, kBottom, kBottom | kLeft};

/// What the walls of one tile contribute. It is the same for all headings.
struct Walls {
  void build(const Tile& tile) {
    std::fill_n(free, kWindowSize, 0.0F);
    for (int row = 0; row < kHaloSide; ++row) {
      float* line = free + row * kPitch + kApron;
      const std::uint32_t bits = tile.free_rows[row];
      for (int x = 0; x < kTileSide; x += kLanes) {
        hn::Store(hn::IfThenElseZero(mask_from_bits(bits >> (x + 1)), all(1)), Floats(), line + x);
      }
      line[-1] = static_cast<float>(bits & 1U);
      line[kTileSide] = static_cast<float>((bits >> (kTileSide + 1)) & 1U);
    }
    for (int slot = 0; slot < kBrickCells; slot += kLanes) {
      const float* at = free + (slot / kTileSide + 1) * kPitch + kApron + slot % kTileSide;
      const auto blocked = [&](int offset) {
        return all(2) - hn::LoadU(Floats(), at - offset) - hn::LoadU(Floats(), at + offset);
      };
      const auto is_free = hn::Load(Floats(), at) > all(0);
      hn::Store(hn::IfThenElse(is_free, all(1), all(kWallActivation)), Floats(), full + slot);
      hn::Store(blocked(1), Floats(), blocked_x + slot);
      hn::Store(blocked(kPitch), Floats(), blocked_y + slot);
      hn::Store(blocked(kPitch - 1), Floats(), blocked_diagonal[0] + slot);
      hn::Store(blocked(kPitch + 1), Floats(), blocked_diagonal[1] + slot);
    }
  }

  HWY_ALIGN float free[kWindowSize];
  // The activation is `full` less each weight times the number of its neighbours that are walls.
  HWY_ALIGN float full[kBrickCells];
  HWY_ALIGN float blocked_x[kBrickCells];
  HWY_ALIGN float blocked_y[kBrickCells];
  HWY_ALIGN float blocked_diagonal[2][kBrickCells];
};

template <bool Masked, int Count, class Tag, class Cell>
HWY_INLINE void copy_cells(Tag tag, const Cell* from, const float* free, float* to) {
  for (int x = 0; x < Count; x += static_cast<int>(hn::MaxLanes(tag))) {
    auto values = load_cells(tag, from + x);
    if constexpr (Masked) values = values * hn::LoadU(tag, free + x);
    hn::Store(values, tag, to + x);
  }
}

/// Gathers the cells that the shift brings into the tile and its halo, and zeroes those that it brings into a wall.
/// Rows land shifted; columns stay where they were, and `blur` reads them at an offset.
template <bool Masked, class Cell>
HWY_INLINE void gather(const Cell* const (&bricks)[9], const ChannelStep& step, const Walls& walls, float* window) {
  const int shift_x = step.shift_x;  // NOLINT(bugprone-signed-char-misuse): a number, not a character.
  const float* free = walls.free + kApron + shift_x;
  float* to = window + kApron;
  const auto copy_rows = [&](const Cell* const* band, int first, int count) {
    const Cell* left = band[0] + first * kTileSide + kTileSide - kEdgeCells;
    const Cell* middle = band[1] + first * kTileSide;
    const Cell* right = band[2] + first * kTileSide;
    for (int at = 0; at < count * kTileSide; at += kTileSide, free += kPitch, to += kPitch) {
      if (shift_x >= 0) copy_cells<Masked, kEdgeCells>(EdgeFloats(), left + at, free - kEdgeCells, to - kEdgeCells);
      copy_cells<Masked, kTileSide>(Floats(), middle + at, free, to);
      if (shift_x <= 0) copy_cells<Masked, kEdgeCells>(EdgeFloats(), right + at, free + kTileSide, to + kTileSide);
    }
  };
  copy_rows(bricks, kTileSide - 1 - step.shift_y, 1 + step.shift_y);
  copy_rows(bricks + 3, 0, kTileSide);
  copy_rows(bricks + 6, 0, 1 - step.shift_y);
}

/// Blurs a window and divides by the activation. Each row is loaded once and adds to the three rows around it.
template <bool Masked>
HWY_INLINE void blur(const float* window, const ChannelStep& step, const Walls& walls, float* HWY_RESTRICT out) {
  const Vector centre = all(step.weight_centre());
  const Vector along_x = all(step.weight_x);
  const Vector along_y = all(step.weight_y);
  const Vector diagonal = all(step.weight_diagonal);
  const float* blocked_diagonal = walls.blocked_diagonal[step.lean > 0 ? 1 : 0];
  for (int x = 0; x < kTileSide; x += kLanes) {
    const float* column = window + kApron + x - step.shift_x;
    const float* ahead_column = column + step.lean;
    const float* behind_column = column - step.lean;
    Vector previous = all(0);  // The row before this one, lacking only this row's share.
    Vector current = all(0);
#pragma GCC unroll 18
    for (int row = 0; row < kHaloSide; ++row) {
      const Vector middle = hn::LoadU(Floats(), column + row * kPitch);
      const Vector ahead = hn::LoadU(Floats(), ahead_column + row * kPitch);
      const Vector behind = hn::LoadU(Floats(), behind_column + row * kPitch);
      const Vector vertical = along_y * middle;
      if (row >= 2) {
        const int slot = cpu_slot(x, row - 2);
        Vector sum = hn::MulAdd(diagonal, ahead, previous + vertical);
        if constexpr (Masked) {
          Vector activation = hn::Load(Floats(), walls.full + slot);
          activation = hn::NegMulAdd(along_x, hn::Load(Floats(), walls.blocked_x + slot), activation);
          activation = hn::NegMulAdd(along_y, hn::Load(Floats(), walls.blocked_y + slot), activation);
          sum = sum / hn::NegMulAdd(diagonal, hn::Load(Floats(), blocked_diagonal + slot), activation);
        }
        hn::Store(sum, Floats(), out + slot);
      }
      previous = hn::MulAdd(along_x, ahead + behind, hn::MulAdd(centre, middle, current));
      current = hn::MulAdd(diagonal, behind, vertical);
    }
  }
}

/// Ten streams, most of which use one cache line in eight, are more than hardware prefetchers follow.
template <class Cell>
HWY_INLINE void prefetch(const Cell* const (&bricks)[9], const Cell* output) {
  constexpr int kLine = 64 / sizeof(Cell);
  for (int n = 0; n < 3; ++n) {
    __builtin_prefetch(bricks[n] + kBrickCells - 1);
    __builtin_prefetch(bricks[6 + n]);
  }
  for (int slot = 0; slot < kBrickCells; slot += kLine) {
    for (int n = 3; n < 6; ++n) __builtin_prefetch(bricks[n] + slot);
    __builtin_prefetch(output + slot, 1);
  }
}

/// The bricks of the 3 x 3 tiles around one, with zeros for those whose belief cannot reach it.
template <class Cell>
class Surroundings {
 public:
  Surroundings(const TensorView& tensor, const Tile& tile) : zeros_(readable_brick<Cell>(tensor, kNoTile, 0)) {
    for (int n = 0; n < 9; ++n) {
      const std::uint8_t facing = kFacing[n];
      if (tile.neighbours[n] == kNoTile || (tensor.layer.tile_live[tile.neighbours[n]] & facing) != facing) continue;
      const int first = tensor.brick(tile.neighbours[n], 0);
      first_bricks_[n] = brick_cells<Cell>(tensor.layer, first);
      const std::uint8_t* flags = tensor.layer.brick_live + first;
      const auto bit = static_cast<std::uint16_t>(1U << n);
      for (int k = 0; k < tensor.headings; ++k) live_[k] |= (flags[k] & facing) == facing ? bit : 0;
    }
  }

  bool has_belief(int heading) const { return live_[heading] != 0; }
  HWY_INLINE const Cell* at(int n, int heading) const {
    return (live_[heading] >> n & 1U) != 0 ? first_bricks_[n] + heading * kBrickCells : zeros_;
  }
  HWY_INLINE void find(int heading, const Cell* (&bricks)[9]) const {
    for (int n = 0; n < 9; ++n) bricks[n] = at(n, heading);
  }

 private:
  const Cell* zeros_;
  const Cell* first_bricks_[9] = {};
  std::uint16_t live_[kMaxHeadings] = {};
};

/// Sweeps a tile's headings with three blurred bricks in hand, so that each cell is read and written once.
template <bool Masked, class Cell>
HWY_NOINLINE float step_tile(const TensorView& tensor, const Layer& out, const StepPlan& plan, int tile_index) {
  const Tile& tile = tensor.tiles[tile_index];
  const int headings = tensor.headings;
  Walls walls;
  if constexpr (Masked) walls.build(tile);

  const Surroundings<Cell> around(tensor, tile);
  const auto* zeros = readable_brick<float>(tensor, kNoTile, 0);

  HWY_ALIGN float window[kWindowSize];
  HWY_ALIGN float ring[3][kBrickCells];
  const float* blurred[3] = {zeros, zeros, zeros};
  const Vector side = all(tensor.rescale() * plan.weight_heading);
  const Vector centre = all(tensor.rescale() * (1 - 2 * plan.weight_heading));
  TileWriter<Cell> writer(tensor, out, tile_index);

  for (int turn = -1; turn <= headings; ++turn) {
    const int k = wrapped(turn, headings);
    const bool live = around.has_belief(k);
    if (live) {
      const Cell* bricks[9];
      const int ahead = wrapped(k + 2, headings);
      around.find(ahead, bricks);
      prefetch(bricks, brick_cells<Cell>(out, tensor.brick(tile_index, wrapped(k + 1, headings))));
      around.find(k, bricks);
      gather<Masked>(bricks, plan.channels[k], walls, window);
    }
    blurred[0] = blurred[1];
    blurred[1] = blurred[2];
    blurred[2] = zeros;
    if (live) {
      float* target = ring[(turn + 1) % 3];
      blur<Masked>(window, plan.channels[k], walls, target);
      blurred[2] = target;
    }
    if (turn < 1) continue;
    const float* before = blurred[0];
    const float* at = blurred[1];
    const float* after = blurred[2];
    if (before == zeros && at == zeros && after == zeros) {
      writer.skip(turn - 1);
      continue;
    }
    writer.write(turn - 1, [&](int slot) {
      const Vector sides = hn::Load(Floats(), before + slot) + hn::Load(Floats(), after + slot);
      return hn::MulAdd(side, sides, centre * hn::Load(Floats(), at + slot));
    });
  }
  return writer.finish();
}

/// The cells that a shift brings into one brick. Its own move as one run of memory, and its neighbours fill the row and
/// the column that this leaves open.
template <class Cell>
class ShiftedBrick {
 public:
  HWY_INLINE ShiftedBrick(const Surroundings<Cell>& around, const StepPlan& plan, int heading)
      : dx_(plan.channels[heading].shift_x),  // NOLINT(bugprone-signed-char-misuse): a number, not a character.
        dy_(plan.channels[heading].shift_y),  // NOLINT(bugprone-signed-char-misuse)
        open_x_(dx_ > 0 ? 0 : kLast),
        open_y_(dy_ > 0 ? 0 : kLast),
        own_(around.at(4, heading)),
        column_(around.at(4 - dx_, heading) + cpu_slot(kLast - open_x_, 0)),
        row_(around.at(4 - 3 * dy_, heading) + cpu_slot(0, kLast - open_y_)),
        corner_(around.at(4 - dx_ - 3 * dy_, heading) + cpu_slot(kLast - open_x_, kLast - open_y_)) {}

  /// Each heading shifts its own way, so no hardware prefetcher finds the neighbours.
  HWY_INLINE void prefetch(const Cell* output) const {
    __builtin_prefetch(row_);
    __builtin_prefetch(corner_);
    for (int slot = 0; slot < kBrickCells; slot += 64 / sizeof(Cell)) {
      __builtin_prefetch(own_ + slot);
      __builtin_prefetch(column_ + slot);
      __builtin_prefetch(output + slot, 1);
    }
  }

  /// `to` has two rows to spare on each side.
  HWY_INLINE void copy(Cell* to) const {
    // GCC would make a string instruction of one `memcpy`, which is slow to start when it is misaligned.
    Cell* run = to + cpu_slot(dx_, dy_);
#pragma GCC unroll 16
    for (int slot = 0; slot < kBrickCells; slot += kLanes * sizeof(float) / sizeof(Cell)) {
      hn::StoreU(hn::LoadU(Floats(), reinterpret_cast<const float*>(own_ + slot)), Floats(),
                 reinterpret_cast<float*>(run + slot));
    }
    if (dy_ != 0) std::memcpy(to + cpu_slot(dx_, open_y_), row_, kTileSide * sizeof(Cell));
    if (dx_ == 0) return;
    Cell* open = to + cpu_slot(open_x_, dy_);
#pragma GCC unroll 16
    for (int slot = 0; slot < kBrickCells; slot += kTileSide) open[slot] = column_[slot];
    if (dy_ != 0) to[cpu_slot(open_x_, open_y_)] = *corner_;
  }

 private:
  static constexpr int kLast = kTileSide - 1;

  int dx_, dy_, open_x_, open_y_;
  const Cell *own_, *column_, *row_, *corner_;
};

/// For a step that blurs only headings.
template <class Cell>
HWY_NOINLINE float shift_tile(const TensorView& tensor, const Layer& out, const StepPlan& plan, int tile) {
  const Surroundings<Cell> around(tensor, tensor.tiles[tile]);
  const FreeCells free(tensor.tiles[tile]);
  HWY_ALIGN Cell shifted[2][kBrickCells + 4 * kTileSide];
  HWY_ALIGN float ring[3][kBrickCells];  // Each brick is widened once, as that is the slowest of its arithmetic.
  const auto* zeros = readable_brick<float>(tensor, kNoTile, 0);
  const auto* no_cells = readable_brick<Cell>(tensor, kNoTile, 0);
  const float* at = zeros;
  const float* after = zeros;
  const Cell* ahead = no_cells;
  const Vector side = all(tensor.rescale() * plan.weight_heading);
  const Vector centre = all(tensor.rescale()) - side - side;
  TileWriter<Cell> writer(tensor, out, tile);
  // Bricks are shifted a turn before they are needed, since a load cannot take parts of stores that are under way.
  for (int turn = -1; turn <= tensor.headings + 1; ++turn) {
    const Cell* arrived = std::exchange(ahead, no_cells);
    float* widened = ring[(turn + 1) % 3];
    const float* before = std::exchange(at, std::exchange(after, arrived == no_cells ? zeros : widened));
    if (const int k = wrapped(turn, tensor.headings); turn <= tensor.headings && around.has_belief(k)) {
      Cell* to = shifted[(turn + 1) % 2] + 2 * kTileSide;
      const int later = wrapped(k + 3, tensor.headings);
      ShiftedBrick<Cell>(around, plan, later).prefetch(brick_cells<Cell>(out, tensor.brick(tile, k)));
      ShiftedBrick<Cell>(around, plan, k).copy(to);
      ahead = to;
    }
    const auto widen = [&](int slot) HWY_ATTR {
      const Vector values = load_cells(Floats(), arrived + slot);
      hn::Store(values, Floats(), widened + slot);
      return values;
    };
    if (turn < 2) {
      for (int slot = 0; slot < kBrickCells && after != zeros; slot += kLanes) widen(slot);
    } else if (before == zeros && at == zeros && after == zeros) {
      writer.skip(turn - 2);
    } else {
      writer.write(turn - 2, [&](int slot) {
        const Vector beside = hn::Load(Floats(), before + slot) + widen(slot);
        return free.at(slot) * hn::MulAdd(side, beside, centre * hn::Load(Floats(), at + slot));
      });
    }
  }
  return writer.finish();
}

void step_tiles(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan) {
  begin_step(tensor, plan);
  // The output's flags first mark the tiles that belief can reach; stepping a tile then settles its flag.
  std::fill_n(out.tile_live, tensor.tile_count, 0);
  for (const int tile : live_tiles(tensor)) {
    for (int n = 0; n < 9; ++n) {
      const int neighbour = tensor.tiles[tile].neighbours[n];
      const std::uint8_t facing = kFacing[8 - n];
      if (neighbour != kNoTile && (tensor.layer.tile_live[tile] & facing) == facing) out.tile_live[neighbour] = 1;
    }
  }
  const std::vector<int> reached = flagged_tiles(tensor, out.tile_live);
  *tensor.next_peak = largest_over_tiles(stream, tensor, reached, [&](auto cell, int tile) {
    using Cell = decltype(cell);
    if (!plan.is_blurred) return shift_tile<Cell>(tensor, out, plan, tile);
    return tensor.tiles[tile].all_free != 0 ? step_tile<false, Cell>(tensor, out, plan, tile)
                                            : step_tile<true, Cell>(tensor, out, plan, tile);
  });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {
HWY_EXPORT(step_tiles);
void step(const Stream& stream, const TensorView& tensor, const Layer& out, const StepPlan& plan) {
  HWY_DYNAMIC_DISPATCH(step_tiles)(stream, tensor, out, plan);
}
}  // namespace cairn::kernels::cpu
#endif
