#include <algorithm>
#include <vector>

#include "kernels/resample/resample_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/resample/resample_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// `points` is a whole vector of them, from the plan's `first` on.
HWY_INLINE void flatten_lanes(const FlattenPlan& plan, int first, const Vec3* points) {
  Vectors3 raw;
  hn::LoadInterleaved3(Floats(), &points->x, raw.x, raw.y, raw.z);
  const Vectors3 point = transformed(plan.band.level, raw);
  const auto is_in_band = hn::And(point.z >= all(plan.band.low), point.z <= all(plan.band.high));
  if (hn::AllFalse(Floats(), is_in_band)) return;
  const Vector range = hn::Sqrt(hn::MulAdd(point.x, point.x, point.y * point.y));
  const auto counts = hn::And(is_in_band, hn::And(range > all(plan.band.min_range), range < all(INFINITY)));
  const Vector turned =
      hn::MulAdd(bearings_of(point.x, point.y) + all(kHalfTurn), all(kFlatDirections / (2 * kHalfTurn)), all(0.5F));
  std::int32_t directions[kLanes];
  float ranges[kLanes];
  hn::StoreU(hn::ConvertTo(Ints(), hn::IfThenElseZero(hn::And(counts, turned < all(kFlatDirections)), turned)), Ints(),
             directions);
  hn::StoreU(range, Floats(), ranges);
  for (unsigned lanes = bits_of(counts); lanes != 0; lanes &= lanes - 1) {
    const int lane = __builtin_ctz(lanes);
    NearestPoint& nearest = plan.nearest[directions[lane]];
    if (ranges[lane] < nearest.range) nearest = {static_cast<std::uint32_t>(first + lane), ranges[lane]};
  }
}

void flatten_all(const FlattenPlan& plan) {
  std::fill_n(plan.nearest, kFlatDirections, NearestPoint{0, INFINITY});
  int i = 0;
  for (; i + kLanes <= plan.count; i += kLanes) flatten_lanes(plan, i, plan.points + i);
  Vec3 last[kLanes];
  for (int lane = 0; lane < kLanes; ++lane)
    last[lane] = i + lane < plan.count ? plan.points[i + lane] : Vec3{0, 0, NAN};
  flatten_lanes(plan, i, last);
}

/// `sample(u, v)` gives the other image's values at places in it, which may be outside or not a number.
template <class Plan, class Sample>
HWY_INLINE void reproject_rows(const Plan& plan, const Sample& sample) {
  const Pinhole& from = plan.depth_camera;
  const Pinhole& to = plan.view.camera;
  std::vector<float> row(plan.width + kLanes);
  for (int v = 0; v < plan.height; ++v) {
    std::copy_n(plan.depth + v * plan.width, plan.width, row.data());
    const Vector down = all((static_cast<float>(v) - from.cy) / from.fy);
    for (int u = 0; u < plan.width; u += kLanes) {
      const Vector units = load(&row[u]);
      const Vector metres = hn::IfThenElse(hn::And(units > all(0), units < all(65535)),
                                           units * all(plan.metres_per_unit), all(kMetresWithoutDepth));
      const Vector across = (hn::Iota(Floats(), static_cast<float>(u)) - all(from.cx)) * all(1 / from.fx);
      const Vectors3 at = transformed(plan.view.T_other_depth, {across * metres, down * metres, metres});
      const Vector inverse = all(1) / at.z;
      const Vector values = sample(hn::MulAdd(at.x * inverse, all(to.fx), all(to.cx)),
                                   hn::MulAdd(at.y * inverse, all(to.fy), all(to.cy)));
      hn::StoreU(hn::IfThenElseZero(at.z > all(0), values), Floats(), &row[u]);
    }
    std::copy_n(row.data(), plan.width, plan.seen + v * plan.width);
  }
}

/// Of whole columns and rows within the image.
HWY_INLINE void store_pixels(const OtherView& view, Vector column, Vector row, std::int32_t* pixels) {
  hn::StoreU(hn::ConvertTo(Ints(), row) * hn::Set(Ints(), view.width) + hn::ConvertTo(Ints(), column), Ints(), pixels);
}

void reproject_grey(const GreyPlan& plan) {
  reproject_rows(plan, [&](Vector u, Vector v) HWY_ATTR {
    const auto within = [](Vector at, int size) HWY_ATTR {
      return hn::IfThenElseZero(at > all(0), hn::Min(at, all(static_cast<float>(size - 1))));
    };
    u = within(u, plan.view.width);
    v = within(v, plan.view.height);
    const Vector left = hn::Floor(within(u, std::max(plan.view.width - 1, 1)));
    const Vector top = hn::Floor(within(v, std::max(plan.view.height - 1, 1)));
    std::int32_t squares[kLanes];  // First a corner's index, and then a byte for each of the four.
    store_pixels(plan.view, left, top, squares);
    const int right = plan.rightwards();
    const int down = plan.downwards();
    for (std::int32_t& square : squares) {
      const std::uint8_t* at = plan.other + square;
      square = static_cast<std::int32_t>(at[0] | at[right] << 8U | at[down] << 16U | unsigned{at[down + right]} << 24U);
    }
    const auto corner = [&](int byte) HWY_ATTR {
      return hn::ConvertTo(Floats(),
                           hn::And(hn::ShiftRightSame(hn::LoadU(Ints(), squares), 8 * byte), hn::Set(Ints(), 255)));
    };
    const Vector upper = hn::MulAdd(u - left, corner(1) - corner(0), corner(0));
    const Vector lower = hn::MulAdd(u - left, corner(3) - corner(2), corner(2));
    return hn::MulAdd(v - top, lower - upper, upper) + all(0.5F);
  });
}

void reproject_labels(const LabelPlan& plan) {
  reproject_rows(plan, [&](Vector u, Vector v) HWY_ATTR {
    const Vector column = hn::Floor(u + all(0.5F));
    const Vector row = hn::Floor(v + all(0.5F));
    const auto is_inside = hn::And(hn::And(column >= all(0), column < all(static_cast<float>(plan.view.width))),
                                   hn::And(row >= all(0), row < all(static_cast<float>(plan.view.height))));
    std::int32_t labels[kLanes];
    store_pixels(plan.view, hn::IfThenElseZero(is_inside, column), hn::IfThenElseZero(is_inside, row), labels);
    for (std::int32_t& label : labels) label = plan.other[label];
    return hn::IfThenElseZero(is_inside, hn::ConvertTo(Floats(), hn::LoadU(Ints(), labels)));
  });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(flatten_all);
void flatten_points(const Stream& /*stream*/, const FlattenPlan& plan) { HWY_DYNAMIC_DISPATCH(flatten_all)(plan); }

HWY_EXPORT(reproject_grey);
void reproject(const Stream& /*stream*/, const GreyPlan& plan) { HWY_DYNAMIC_DISPATCH(reproject_grey)(plan); }

HWY_EXPORT(reproject_labels);
void reproject(const Stream& /*stream*/, const LabelPlan& plan) { HWY_DYNAMIC_DISPATCH(reproject_labels)(plan); }

}  // namespace cairn::kernels::cpu
#endif
