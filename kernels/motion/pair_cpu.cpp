#include <climits>

#include "kernels/motion/pair_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/motion/pair_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/walls/point_sums_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// A box around each run of the key's points.
class KeyRuns {
 public:
  HWY_INLINE explicit KeyRuns(const SurfaceColumns& key) : key_(key), count_(ceil_div(key.points, kKeyRun)) {
    for (int run = 0; run < count_; ++run) {
      Box& box = boxes_[run] = {HUGE_VALF, HUGE_VALF, -HUGE_VALF, -HUGE_VALF};
      for (int i = run * kKeyRun; i < smaller((run + 1) * kKeyRun, key.points); ++i)
        box = {smaller(box.left, key.x[i]), smaller(box.bottom, key.y[i]), larger(box.right, key.x[i]),
               larger(box.top, key.y[i])};
    }
  }

  /// It starts at the run that has the point `likely`.
  HWY_INLINE hn::Vec<Ints> nearest(const Vectors2& at, int likely) const {
    const auto low_bits = hn::Set(Ints(), kIndexBits);
    auto rank = hn::Set(Ints(), INT_MAX);
    for (int step = 0, run = likely / kKeyRun; step < count_; ++step, run = wrapped(run + 1, count_)) {
      const Box& box = boxes_[run];
      const Vector dx = at.x - hn::Clamp(at.x, all(box.left), all(box.right));
      const Vector dy = at.y - hn::Clamp(at.y, all(box.bottom), all(box.top));
      if (hn::AllTrue(Ints(), hn::BitCast(Ints(), hn::MulAdd(dx, dx, dy * dy)) > hn::Or(rank, low_bits))) continue;
      for (int i = run * kKeyRun; i < smaller((run + 1) * kKeyRun, key_.points); ++i) {
        const Vector x = at.x - all(key_.x[i]);
        const Vector y = at.y - all(key_.y[i]);
        const auto squared = hn::BitCast(Ints(), hn::MulAdd(x, x, y * y));
        rank = hn::Min(rank, hn::Or(hn::AndNot(low_bits, squared), hn::Set(Ints(), i)));
      }
    }
    return hn::And(rank, low_bits);
  }

 private:
  struct Box {
    float left, bottom, right, top;
  };

  const SurfaceColumns& key_;
  int count_;
  Box boxes_[kKeyRuns];
};

/// One thread, with a lane for each point.
struct PairLanes {
  const PairPlan& plan;
  PairState& state;
  KeyRuns runs;

  template <class Step>
  void alone(const Step& step) const {
    step();
  }

  HWY_NOINLINE void sum_points(float scale) const {
    const SurfaceColumns& scan = *plan.scan;
    const SurfaceColumns& key = *plan.key;
    const Placing placing = state.placing;
    PointAdder adder;
    int likely = 0;
    for (int i = 0; i < scan.points; i += kLanes) {
      const auto present = hn::FirstN(Floats(), scan.points - i);
      const Vectors2 arm = rotated(placing, scan.x + i, scan.y + i);
      // Spare lanes copy the first, or they would keep every run in the search.
      const Vectors2 at{all(placing.x) + hn::IfThenElse(present, arm.x, all(hn::GetLane(arm.x))),
                        all(placing.y) + hn::IfThenElse(present, arm.y, all(hn::GetLane(arm.y)))};
      const auto nearest = runs.nearest(at, likely);
      likely = hn::GetLane(hn::MaxOfLanes(Ints(), nearest));
      const auto of_key = [&](const float* column) HWY_ATTR { return hn::GatherIndex(Floats(), column, nearest); };
      const Vectors2 gap{at.x - of_key(key.x), at.y - of_key(key.y)};
      const Vectors2 normal{of_key(key.normal_x), of_key(key.normal_y)};
      const auto is_line = hn::Abs(normal.x) + hn::Abs(normal.y) > all(0);
      const Vector per_gap = all(1) / hn::Sqrt(hn::MulAdd(gap.x, gap.x, hn::MulAdd(gap.y, gap.y, all(1e-12F))));
      const Vectors2 slope{hn::IfThenElse(is_line, normal.x, gap.x * per_gap),
                           hn::IfThenElse(is_line, normal.y, gap.y * per_gap)};
      const Vector across = hn::MulAdd(gap.x, slope.x, gap.y * slope.y);
      const Vector beyond = hn::Max(hn::Abs(gap.x * slope.y - gap.y * slope.x) - of_key(key.extent), all(0));
      const Vector inlier =
          all(scale * scale) / hn::MulAdd(across, across, hn::MulAdd(beyond, beyond, all(scale * scale)));
      adder.add(arm, rotated(placing, scan.normal_x + i, scan.normal_y + i), {across, slope.x, slope.y},
                hn::IfThenElseZero(present, inlier));
    }
    adder.store(state.sums);
  }
};

void match_one_pair(const PairPlan& plan, int index) {
  PairState state;
  match_pair(plan, index, state, PairLanes{plan, state, KeyRuns(*plan.key)});
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(match_one_pair);
void match_pairs(const Stream& stream, const PairPlan& plan) {
  parallel_for(stream, plan.count, 8, [&](int index) { HWY_DYNAMIC_DISPATCH(match_one_pair)(plan, index); });
}

}  // namespace cairn::kernels::cpu
#endif
