// Vector access to bricks, shared by the CPU kernels. Highway includes this once for each instruction set.
#if defined(CAIRN_BRICK_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_BRICK_CPU_INL
#undef CAIRN_BRICK_CPU_INL
#else
#define CAIRN_BRICK_CPU_INL
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <vector>

#include "kernels/belief/layout.hpp"
#include "kernels/runtime/parallel_cpu.hpp"
#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

static_assert(kTileSide % kLanes == 0, "a row of a tile is whole vectors");

using Half = hwy::float16_t;
/// Tiles handed to a thread at once. Neighbours share halos, so they should share a cache.
inline constexpr int kTileGrain = 8;

template <class Tag>
HWY_INLINE hn::Vec<Tag> load_cells(Tag tag, const float* cells) {
  return hn::LoadU(tag, cells);
}

template <class Tag>
HWY_INLINE hn::Vec<Tag> load_cells(Tag tag, const Half* cells) {
  return hn::PromoteTo(tag, hn::LoadU(hn::Rebind<Half, Tag>(), cells));
}

HWY_INLINE void store_cells(Vector values, float* cells) { hn::Store(values, Floats(), cells); }

HWY_INLINE void store_cells(Vector values, Half* cells) {
  const hn::Rebind<Half, Floats> halves;
  hn::Store(hn::DemoteTo(halves, values), halves, cells);
}

HWY_INLINE float largest_lane(Vector values) { return hn::GetLane(hn::MaxOfLanes(Floats(), values)); }

/// Lane i is true when bit i is set.
HWY_INLINE hn::Mask<Floats> mask_from_bits(std::uint32_t bits) {
  const auto bit = hn::Set(Ints(), 1) << hn::Iota(Ints(), 0);
  return hn::RebindMask(Floats(), hn::TestBit(hn::Set(Ints(), static_cast<std::int32_t>(bits)), bit));
}

/// Which cells of the vector that starts at a slot are free.
HWY_INLINE hn::Mask<Floats> free_lanes(const Tile& tile, int slot) {
  return mask_from_bits(free_bits(tile, slot / kTileSide) >> (slot % kTileSide));
}

/// 1 on a tile's free cells and 0 on the others.
struct FreeCells {
  explicit FreeCells(const Tile& tile) {
    for (int slot = 0; slot < kBrickCells; slot += kLanes)
      hn::Store(hn::IfThenElseZero(free_lanes(tile, slot), all(1)), Floats(), values + slot);
  }
  HWY_INLINE Vector at(int slot) const { return hn::Load(Floats(), values + slot); }

  HWY_ALIGN float values[kBrickCells];
};

/// A brick's cells, or zeros when it is not live.
template <class Cell>
HWY_INLINE const Cell* readable_brick(const TensorView& tensor, int tile, int heading) {
  HWY_ALIGN static constexpr float kZeros[kBrickCells] = {};
  if (!tensor.is_live(tile, heading)) return reinterpret_cast<const Cell*>(kZeros);
  return brick_cells<Cell>(tensor.layer, tensor.brick(tile, heading));
}

/// On the CPU a flag also says which sides have belief within two cells, the furthest that a step takes it.
enum Liveness : unsigned { kLive = 1, kLeft = 2, kRight = 4, kBottom = 8, kTop = 16, kAllSides = 31 };

/// Writes every brick of one tile, keeping the flags and the peak in step with the cells.
template <class Cell>
class TileWriter {
 public:
  TileWriter(const TensorView& tensor, const Layer& out, int tile)
      : peak_(all(0)), tensor_(tensor), out_(out), tile_(tile) {}

  /// `values(slot)` gives the vector that starts at that slot.
  template <class Values>
  HWY_INLINE void write(int heading, const Values& values) {
    const int brick = tensor_.brick(tile_, heading);
    Cell* cells = brick_cells<Cell>(out_, brick);
    const Vector cutoff = all(tensor_.cutoff());
    constexpr int kAcross = kTileSide / kLanes;
    Vector columns[kAcross];
    for (Vector& column : columns) column = all(0);
    const auto write_rows = [&](int first, int end) {
      Vector peak = all(0);
#pragma GCC unroll 2
      for (int y = first; y < end; ++y) {
        for (int i = 0; i < kAcross; ++i) {
          const Vector value = values(cpu_slot(i * kLanes, y));
          peak = hn::Max(peak, value);
          columns[i] = hn::Max(columns[i], value);
          store_cells(hn::IfThenZeroElse(value < cutoff, value), cells + cpu_slot(i * kLanes, y));
        }
      }
      return peak;
    };
    unsigned flags = hn::AllTrue(Floats(), write_rows(0, 2) < cutoff) ? 0U : kBottom;
    write_rows(2, kTileSide - 2);
    flags |= hn::AllTrue(Floats(), write_rows(kTileSide - 2, kTileSide) < cutoff) ? 0U : kTop;
    unsigned live = 0;
    for (int i = 0; i < kAcross; ++i) {
      live |= bits_of(columns[i] >= cutoff) << (i * kLanes);
      peak_ = hn::Max(peak_, columns[i]);
    }
    flags |= (live != 0 ? kLive : 0U) | ((live & 3U) != 0 ? kLeft : 0U) | (live >> (kTileSide - 2) != 0 ? kRight : 0U);
    flags_ |= out_.brick_live[brick] = tensor_.exact ? kAllSides : flags;
  }

  /// Leaves a brick at the floor.
  HWY_INLINE void skip(int heading) {
    const int brick = tensor_.brick(tile_, heading);
    flags_ |= out_.brick_live[brick] = tensor_.exact ? kAllSides : 0U;
    if (tensor_.exact) std::fill_n(brick_cells<float>(out_, brick), kBrickCells, 0.0F);
  }

  /// Returns the tile's largest value.
  float finish() {
    out_.tile_live[tile_] = flags_;
    const float peak = largest_lane(peak_);
    return peak >= tensor_.cutoff() ? peak : 0;
  }

 private:
  Vector peak_;
  const TensorView& tensor_;
  Layer out_;
  int tile_;
  unsigned flags_ = 0;
};

template <class Predicate>
std::vector<int> tiles_where(const TensorView& tensor, const Predicate& wanted) {
  std::vector<int> tiles;
  for (int tile = 0; tile < tensor.tile_count; ++tile) {
    if (wanted(tile)) tiles.push_back(tile);
  }
  return tiles;
}

/// Nearly all of a large map's flags are clear, so they are passed over by whole words.
inline std::vector<int> flagged_tiles(const TensorView& tensor, const std::uint8_t* flags) {
  constexpr int kRun = 32;
  std::vector<int> tiles;
  for (int first = 0; first < tensor.tile_count; first += kRun) {
    std::uint64_t words[kRun / 8] = {1};
    if (first + kRun <= tensor.tile_count) std::memcpy(words, flags + first, kRun);
    if ((words[0] | words[1] | words[2] | words[3]) == 0) continue;
    for (int tile = first; tile < std::min(first + kRun, tensor.tile_count); ++tile) {
      if (flags[tile] != 0) tiles.push_back(tile);
    }
  }
  return tiles;
}

inline std::vector<int> live_tiles(const TensorView& tensor) { return flagged_tiles(tensor, tensor.layer.tile_live); }

/// A robot that is tracking has few tiles, most of whose bricks are at the floor. Waking a thread would cost more.
inline int threads_for(const Stream& stream, const std::vector<int>& tiles) {
  constexpr std::size_t kFewTiles = 32;
  return tiles.size() > kFewTiles ? stream.threads() : 1;
}

/// Runs `body(cell, tile)` on each tile in parallel; the first argument only carries the cell type.
template <class Body>
void for_each_tile(const Stream& stream, const TensorView& tensor, const std::vector<int>& tiles, const Body& body) {
  parallel_for(threads_for(stream, tiles), static_cast<int>(tiles.size()), kTileGrain, [&](int i) {
    if (tensor.exact) {
      body(float{}, tiles[i]);
    } else {
      body(Half{}, tiles[i]);
    }
  });
}

inline void raise_to(std::atomic<float>& largest, float value) {
  for (float seen = largest.load(); value > seen && !largest.compare_exchange_weak(seen, value);) {
  }
}

/// As for_each_tile, for a `body` that returns a non-negative number. Returns the largest.
template <class Body>
float largest_over_tiles(const Stream& stream, const TensorView& tensor, const std::vector<int>& tiles,
                         const Body& body) {
  std::atomic<float> largest{0};
  for_each_tile(stream, tensor, tiles, [&](auto cell, int tile) { raise_to(largest, body(cell, tile)); });
  return largest;
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
