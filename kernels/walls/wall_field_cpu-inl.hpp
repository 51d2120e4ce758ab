// WallField, for a vector of points at a time. It is included once for each instruction set.
#if defined(CAIRN_WALL_FIELD_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_WALL_FIELD_CPU_INL
#undef CAIRN_WALL_FIELD_CPU_INL
#else
#define CAIRN_WALL_FIELD_CPU_INL
#endif

#include "kernels/runtime/vectors_cpu-inl.hpp"
#include "kernels/walls/match_math.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

struct Vectors2 {
  Vector x, y;
};

HWY_INLINE Vectors2 rotated(const Placing& placing, const float* xs, const float* ys) {
  return {hn::NegMulAdd(all(placing.sin), load(ys), all(placing.cos) * load(xs)),
          hn::MulAdd(all(placing.cos), load(ys), all(placing.sin) * load(xs))};
}

HWY_INLINE Vectors2 placed(const Placing& placing, const float* xs, const float* ys) {
  const Vectors2 arm = rotated(placing, xs, ys);
  return {all(placing.x) + arm.x, all(placing.y) + arm.y};
}

class WallVectors {
 public:
  /// Each lane has a cell in its low half, and the next one of the row in its high half.
  using Pairs = hn::Vec<Ints>;

  struct Samples {
    Vector distance, slope_x, slope_y;
  };

  HWY_INLINE explicit WallVectors(const WallField& field) : field_(field) {}

  /// The points are in cells.
  HWY_INLINE hn::Mask<Floats> contains(const Vectors2& at, int extra = 0) const {
    return hn::And(hn::And(at.x >= all(0), at.x < all(static_cast<float>(field_.width + extra))),
                   hn::And(at.y >= all(0), at.y < all(static_cast<float>(field_.height + extra))));
  }

  /// The points are in cells. Those off the plan get a corner of the border.
  HWY_INLINE Pairs cells_at(const Vectors2& at) const {
    const auto inside = contains(at);
    const auto shifted = index_of(inside, at) + hn::Set(Ints(), field_.index(0, 0));
    return gather(0, hn::IfThenElseZero(hn::RebindMask(Ints(), inside), shifted));
  }

  HWY_INLINE Vectors2 in_cells(const Vectors2& points) const {
    return {points.x * all(field_.per_metre), points.y * all(field_.per_metre)};
  }

  static HWY_INLINE hn::Mask<Floats> is_free(Pairs cells) {
    return hn::RebindMask(Floats(), hn::TestBit(cells, hn::Set(Ints(), 1)));
  }

  static HWY_INLINE Vector cells_to_wall(Pairs cells) { return next_cells_to_wall(hn::ShiftLeft<16>(cells)); }

  HWY_INLINE Samples sample(const Vectors2& points) const {
    const Vectors2 at{in_cells(points).x + all(0.5F), in_cells(points).y + all(0.5F)};
    const auto inside = contains(at, 1);
    const auto first = index_of(inside, at);
    const Pairs low_cells = gather(0, first);
    const Pairs high_cells = gather(field_.stride(), first);
    const Vector low_left = cells_to_wall(low_cells);
    const Vector high_left = cells_to_wall(high_cells);
    const Vector low_slope = next_cells_to_wall(low_cells) - low_left;
    const Vector high_slope = next_cells_to_wall(high_cells) - high_left;
    const Vector across = at.x - hn::Floor(at.x);
    const Vector up = at.y - hn::Floor(at.y);
    const Vector low = hn::MulAdd(across, low_slope, low_left);
    const Vector slope_y = hn::MulAdd(across, high_slope, high_left) - low;
    return {hn::IfThenElse(inside, all(field_.resolution) * hn::MulAdd(up, slope_y, low), all(field_.reach)),
            hn::IfThenElseZero(inside, hn::MulAdd(up, high_slope - low_slope, low_slope)),
            hn::IfThenElseZero(inside, slope_y)};
  }

 private:
  static HWY_INLINE Vector next_cells_to_wall(Pairs cells) {
    const Vector squared = hn::ConvertTo(Floats(), hn::ShiftRight<17>(cells));
    return hn::CopySignToAbs(hn::Sqrt(hn::Abs(squared)), squared);
  }

  /// 0 where not `inside`. A spare lane may hold a NaN, whose conversion is undefined.
  HWY_INLINE hn::Vec<Ints> index_of(hn::Mask<Floats> inside, const Vectors2& at) const {
    return hn::ConvertTo(Ints(), hn::IfThenElseZero(inside, at.y)) * hn::Set(Ints(), field_.stride()) +
           hn::ConvertTo(Ints(), hn::IfThenElseZero(inside, at.x));
  }

  HWY_INLINE Pairs gather(int base, hn::Vec<Ints> indices) const {
    return hn::GatherOffset(Ints(), reinterpret_cast<const std::int32_t*>(field_.cells + base), indices + indices);
  }

  WallField field_;
};

/// Beams that are being traced towards their ends, as `WallField::is_blocked` does one. They are kept packed, since
/// most end in a few steps and some take a hundred.
class RayBundle {
 public:
  /// Points and lengths are in cells. `id` is a small whole number.
  HWY_INLINE void add(hn::Mask<Floats> which, const Vectors2& at, const Vectors2& ray, Vector left, Vector id) {
    const auto kept = hn::And(which, left > all(0));
    append(kept, at.x, x_);
    append(kept, at.y, y_);
    append(kept, ray.x, ray_x_);
    append(kept, ray.y, ray_y_);
    append(kept, left, left_);
    append(kept, id, id_);
    count_ += static_cast<int>(hn::CountTrue(Floats(), kept));
  }

  /// Sets `blocked[id]` to 1 for those that come `depth` cells into a wall.
  HWY_INLINE void trace(const WallVectors& walls, float depth, float* blocked) {
    while (count_ > 0) {
      const int count = count_;
      count_ = 0;
      for (int i = 0; i < count; i += kLanes) {
        const Vectors2 at{load(x_ + i), load(y_ + i)};
        const Vectors2 ray{load(ray_x_ + i), load(ray_y_ + i)};
        const auto inside = hn::And(hn::FirstN(Floats(), count - i), walls.contains(at));
        const Vector clearance = WallVectors::cells_to_wall(walls.cells_at(at)) + all(depth);
        const auto touches = clearance < all(WallField::kTouching);
        for (unsigned bits = bits_of(hn::And(inside, touches)); bits != 0; bits &= bits - 1)
          blocked[static_cast<int>(id_[i + __builtin_ctz(bits)])] = 1;
        const Vector step = hn::Max(clearance - all(1), all(0.5F));
        add(hn::AndNot(touches, inside), {hn::MulAdd(step, ray.x, at.x), hn::MulAdd(step, ray.y, at.y)}, ray,
            load(left_ + i) - step, load(id_ + i));
      }
    }
  }

 private:
  HWY_INLINE void append(hn::Mask<Floats> which, Vector values, float* column) const {
    hn::StoreU(hn::Compress(values, which), Floats(), column + count_);
  }

  int count_ = 0;
  float x_[kPieceRoom]{}, y_[kPieceRoom]{}, ray_x_[kPieceRoom]{}, ray_y_[kPieceRoom]{}, left_[kPieceRoom]{},
      id_[kPieceRoom]{};
};

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
