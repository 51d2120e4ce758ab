// Branch and bound. The field's bounds first give each brick a key that it cannot exceed. Only bricks that might then
// survive are scored, and of those only the rows that might. What is skipped would have been cut off, so the result
// does not depend on the order in which threads raise the best key.
#include <array>
#include <cmath>
#include <cstring>

#include "kernels/scan/score_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/scan/score_cpu.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include "kernels/belief/brick_cpu-inl.hpp"
#include "kernels/scan/beams_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

constexpr int kSquaresAcross = kTileSide / kBoundSide;
constexpr int kSquares = kSquaresAcross * kSquaresAcross;
constexpr int kStripeCells = kBoundSide * kTileSide;  // A row of squares.

/// For each of `Count` bytes from each beam's end on, their sum over the beams.
template <int Count>
HWY_INLINE void sum_over_beams(const std::uint8_t* bytes, const int* ends, int beams, std::uint16_t* sums) {
  const hn::CappedTag<std::uint16_t, std::min(Count, 2 * kWidestVector)> words;
  const hn::Rebind<std::uint8_t, decltype(words)> narrow;
  constexpr int kWidth = static_cast<int>(hn::MaxLanes(words));
  constexpr int kVectors = std::min(Count / kWidth, 8);  // So many stay in registers.
  for (int first = 0; first < Count; first += kVectors * kWidth) {
    hn::Vec<decltype(words)> totals[kVectors];
    for (auto& total : totals) total = hn::Zero(words);
    for (int beam = 0; beam < beams; beam += kBeamGroup) {
#pragma GCC unroll 8
      for (int i = 0; i < kVectors; ++i) {
        const auto at = [&](int member) { return hn::LoadU(narrow, bytes + ends[beam + member] + first + i * kWidth); };
        totals[i] = totals[i] + hn::PromoteTo(words, (at(0) + at(1)) + (at(2) + at(3)));
      }
    }
    for (int i = 0; i < kVectors; ++i) hn::StoreU(totals[i], words, sums + first + i * kWidth);
  }
}

/// The bounds of the squares of `Tiles` tiles, from the one at (x, y) upwards.
template <int Tiles>
HWY_INLINE void sum_bounds(const ScanView& scan, int heading, int x, int y, std::uint16_t* bounds) {
  HWY_ALIGN int ends[kMaxBeams];
  for (int beam = 0; beam < scan.beams; beam += kLanes)
    hn::Store(BeamEnds(scan, beam, heading, x, y).bounds(), Ints(), ends + beam);
  sum_over_beams<Tiles * kSquares>(scan.field.bounds, ends, scan.beams, bounds);
}

HWY_INLINE Vector load_scores(const std::uint16_t* scores) {
  return hn::ConvertTo(Floats(), hn::PromoteTo(Ints(), hn::LoadU(hn::Rebind<std::uint16_t, Floats>(), scores)));
}

HWY_INLINE Vector key_of(Vector prior) { return hn::ConvertTo(Floats(), hn::BitCast(Ints(), prior)) * all(kKeyPerBit); }

/// A bit for each of a tile's squares that has a free cell.
inline unsigned free_squares(const Tile& tile) {
  unsigned squares = 0;
  for (int square = 0; square < kSquares; ++square) {
    const int y = square / kSquaresAcross * kBoundSide;
    const unsigned rows = free_bits(tile, y) | free_bits(tile, y + 1) | free_bits(tile, y + 2) | free_bits(tile, y + 3);
    squares |= static_cast<unsigned>((rows >> (square % kSquaresAcross * kBoundSide) & 0xFU) != 0) << square;
  }
  return squares;
}

template <class Cell>
class Weighing {
 public:
  Weighing(const TensorView& tensor, const StatesPlan& plan)
      : tensor_(tensor),
        plan_(plan),
        scan_(plan.scan),
        scale_(tensor.rescale()),
        log2_cutoff_(std::log2(tensor.cutoff())) {}

  void run(const Stream& stream) {
    const std::vector<int> tiles = plan_.watched_count == 0
                                       ? live_tiles(tensor_)
                                       : tiles_where(tensor_, [&](int tile) { return is_scored(tile); });
    const std::vector<int> stacks = stacks_of(tiles);
    const int threads = threads_for(stream, tiles);
    const auto count = static_cast<int>(tiles.size());
    parallel_for(threads, static_cast<int>(stacks.size()), 2, [&](int i) { bound_stack(stacks[i]); });
    parallel_for(threads, count, 4, [&](int i) { rank_tile(tiles[i]); });

    std::fill_n(plan_.out.tile_live, tensor_.tile_count, 0);
    std::vector<int> left;
    std::copy_if(tiles.begin(), tiles.end(), std::back_inserter(left), [&](int tile) { return survives(tile); });
    std::atomic<float> peak{0};
    parallel_for(threads_for(stream, left), static_cast<int>(left.size()), 4,
                 [&](int i) { raise_to(peak, weigh_tile(left[i])); });
    *tensor_.spare_peak = 0;
    *tensor_.next_peak = peak;
  }

 private:
  bool is_scored(int tile) const { return tensor_.is_live(tile) || (tile != kNoTile && plan_.watches(tensor_, tile)); }
  float least() const { return least_key(best_.load(std::memory_order_relaxed), log2_cutoff_); }
  /// For bounds, which an exact tensor does not go by.
  float least_bound() const { return tensor_.exact ? 1 : least(); }
  float* keys_of(int tile) const { return plan_.brick_keys + tensor_.brick(tile, 0); }
  bool survives(int tile) const {
    return tensor_.exact || *std::max_element(keys_of(tile), keys_of(tile) + tensor_.headings) >= least();
  }
  std::uint16_t* scores_of(int tile, int heading) const {
    return reinterpret_cast<std::uint16_t*>(brick_cells<Cell>(plan_.out, tensor_.brick(tile, heading)));
  }
  /// The belief scaled to the peak and lifted to the floor.
  HWY_INLINE Vector prior_at(const Cell* cells) const {
    return hn::Max(all(scale_) * load_cells(Floats(), cells), all(tensor_.floor));
  }

  /// The lowest tile of each run of tiles in a column, cut to stacks.
  std::vector<int> stacks_of(const std::vector<int>& tiles) const {
    std::vector<bool> is_stacked(tensor_.tile_count);
    std::vector<int> stacks;
    for (const int lowest : tiles) {
      if (is_stacked[lowest]) continue;
      stacks.push_back(lowest);
      for (const int tile : stack_from(lowest)) {
        if (tile != kNoTile) is_stacked[tile] = true;
      }
    }
    return stacks;
  }

  std::array<int, kStackTiles> stack_from(int lowest) const {
    std::array<int, kStackTiles> members{};
    const Tile& tile = tensor_.tiles[lowest];
    for (int i = 0, row = tile.y / kTileSide; i < kStackTiles; ++i, ++row) {
      const int above = row < tensor_.tiles_y ? tensor_.tile_at[row * tensor_.tiles_x + tile.x / kTileSide] : kNoTile;
      members[i] = is_scored(above) ? above : kNoTile;
    }
    return members;
  }

  /// Gives each brick the most that its key can be. Each tile's most promising one is then scored, so that the best key
  /// is high before the rest are compared with it.
  HWY_NOINLINE void bound_stack(int lowest) {
    constexpr float kRounding = 1e-3F;
    const std::array<int, kStackTiles> members = stack_from(lowest);
    const auto is_member = [](int tile) { return tile != kNoTile; };
    const bool is_lone = std::none_of(members.begin() + 1, members.end(), is_member);
    const float of_floor = hn::GetLane(key_of(all(tensor_.floor))) + kRounding;
    const float of_peak = std::max(kKeyOfPeak + kRounding, of_floor);
    HWY_ALIGN float gains[kStackTiles * kSquares];
    std::array<bool, kStackTiles> is_watched{};
    for (int i = 0; i < kStackTiles; ++i) {
      if (!is_member(members[i])) continue;
      const unsigned free = free_squares(tensor_.tiles[members[i]]);
      for (int square = 0; square < kSquares; ++square)
        gains[i * kSquares + square] = (free >> square & 1U) != 0 ? scan_.gain : 0;
      is_watched[i] = plan_.watches(tensor_, members[i]);
    }
    const Tile& tile = tensor_.tiles[lowest];
    for (int heading = 0; heading < tensor_.headings; ++heading) {
      HWY_ALIGN std::uint16_t bounds[kStackTiles * kSquares];
      bool is_summed = false;
      for (int i = 0; i < kStackTiles; ++i) {
        if (!is_member(members[i])) continue;
        float& key = keys_of(members[i])[heading] = 0;
        const bool is_live = tensor_.is_live(members[i], heading);
        if (!is_live && !is_watched[i]) continue;
        if (!std::exchange(is_summed, true)) {
          is_lone ? sum_bounds<1>(scan_, heading, tile.x, tile.y, bounds)
                  : sum_bounds<kStackTiles>(scan_, heading, tile.x, tile.y, bounds);
        }
        Vector most = all(0);
        for (int at = i * kSquares; at < (i + 1) * kSquares; at += kLanes)
          most = hn::Max(most, load(gains + at) * load_scores(bounds + at));
        key = largest_lane(most) + (is_live ? of_peak : of_floor);
      }
    }
    for (const int member : members) {
      if (!is_member(member)) continue;
      const float* most = std::max_element(keys_of(member), keys_of(member) + tensor_.headings);
      if (*most > best_.load(std::memory_order_relaxed))
        rank_brick(member, static_cast<int>(most - keys_of(member)), free_squares(tensor_.tiles[member]));
    }
  }

  void rank_tile(int tile) {
    float* keys = keys_of(tile);
    const unsigned squares = free_squares(tensor_.tiles[tile]);
    for (int heading = 0; heading < tensor_.headings; ++heading)
      keys[heading] = keys[heading] >= least_bound() ? rank_brick(tile, heading, squares) : 0;
  }

  /// Returns the brick's best key, or less if that cannot survive.
  HWY_NOINLINE float rank_brick(int tile_index, int heading, unsigned squares) {
    const Tile& tile = tensor_.tiles[tile_index];
    const Cell* cells = readable_brick<Cell>(tensor_, tile_index, heading);
    const Vector gain = all(scan_.gain);
    const float least = least_bound();
    HWY_ALIGN std::uint16_t bounds[kSquares];
    sum_bounds<1>(scan_, heading, tile.x, tile.y, bounds);
    HWY_ALIGN int ends[kMaxBeams];
    HWY_ALIGN std::uint16_t scores[kBrickCells] = {};
    bool has_ends = false;
    Vector keys = all(0);
    for (int first = 0, square = 0; first < kBrickCells; first += kStripeCells, square += kSquaresAcross) {
      if ((squares >> square & 0xFU) == 0) continue;
      int bound = 0;
      for (int i = square; i < square + kSquaresAcross; ++i)
        bound = std::max<int>(bound, static_cast<int>(squares >> i & 1U) * bounds[i]);
      Vector prior = all(0);
      for (int slot = first; slot < first + kStripeCells; slot += kLanes)
        prior = hn::Max(prior, prior_at(cells + slot));
      if (hn::AllTrue(Floats(), hn::MulAdd(gain, all(static_cast<float>(bound)), key_of(prior)) < all(least))) continue;
      for (int beam = 0; beam < scan_.beams && !has_ends; beam += kLanes)
        hn::Store(BeamEnds(scan_, beam, heading, tile.x, tile.y).patches(), Ints(), ends + beam);
      has_ends = true;
      sum_over_beams<kStripeCells>(scan_.field.patches + first, ends, scan_.beams, scores + first);
      for (int slot = first; slot < first + kStripeCells; slot += kLanes) {
        const Vector key = hn::MulAdd(gain, load_scores(scores + slot), key_of(prior_at(cells + slot)));
        keys = hn::Max(keys, hn::IfThenElseZero(free_lanes(tile, slot), key));
      }
    }
    const float key = largest_lane(keys);
    if (key < least) return 0;
    std::memcpy(scores_of(tile_index, heading), scores, sizeof scores);
    raise_to(best_, key);
    return key;
  }

  HWY_NOINLINE float weigh_tile(int tile) const {
    const FreeCells free(tensor_.tiles[tile]);
    const float least_kept = least();
    const Vector gain = all(scan_.gain * static_cast<float>(M_LN2));
    const Vector shift = all((kKeyOfPeak - best_) * static_cast<float>(M_LN2));
    const Vector most = all(-kNegligibleLog2 * static_cast<float>(M_LN2));
    TileWriter<Cell> writer(tensor_, plan_.out, tile);
    for (int heading = 0; heading < tensor_.headings; ++heading) {
      if (keys_of(tile)[heading] < least_kept) {
        writer.skip(heading);
        continue;
      }
      HWY_ALIGN std::uint16_t scores[kBrickCells];
      std::memcpy(scores, scores_of(tile, heading), sizeof scores);
      HWY_ALIGN float values[kBrickCells];
      const Cell* cells = readable_brick<Cell>(tensor_, tile, heading);
      for (int slot = 0; slot < kBrickCells; slot += kLanes) {
        // Only a wall cell can need the upper bound, which keeps its 0 from meeting an infinity.
        const Vector log_factor = hn::Clamp(hn::MulAdd(gain, load_scores(scores + slot), shift), hn::Neg(most), most);
        hn::Store(free.at(slot) * prior_at(cells + slot) * hn::Exp(Floats(), log_factor), Floats(), values + slot);
      }
      writer.write(heading, [&](int slot) { return load(values + slot); });
    }
    return writer.finish();
  }

  const TensorView& tensor_;
  const StatesPlan& plan_;
  const ScanView& scan_;
  const float scale_, log2_cutoff_;
  alignas(64) std::atomic<float> best_{0};
};

void score_tiles(const Stream& stream, const TensorView& tensor, const StatesPlan& plan) {
  tensor.exact ? Weighing<float>(tensor, plan).run(stream) : Weighing<Half>(tensor, plan).run(stream);
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(score_tiles);
void score_states(const Stream& stream, const TensorView& tensor, const StatesPlan& plan) {
  HWY_DYNAMIC_DISPATCH(score_tiles)(stream, tensor, plan);
}

}  // namespace cairn::kernels::cpu
#endif
