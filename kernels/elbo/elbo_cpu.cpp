#include <algorithm>

#include "kernels/elbo/elbo_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/elbo/elbo_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

void weigh_group(const ElboPlan& plan, int index) {
  const ElboGroup group = plan.groups[index];
  const ElboOdds odds = prior_odds(group, plan.options);
  Vector weights = all(0);
  Vector accepts = all(0);
  Vector log_errors = all(0);
  for (int i = group.first, end = i + group.count; i < end; i += kLanes) {
    const Vectors3 seen = transformed(group.T_world_camera, load(plan.columns + kSeenX * plan.stride + i, plan.stride));
    const Vectors3 error = offset(load(plan.columns + kLandmarkX * plan.stride + i, plan.stride), seen);
    const Vector squared = dots(error, error);
    const Vector variance = load(plan.columns + kVariance * plan.stride + i) + all(group.added_variance);
    const Vector fit = all(-0.5F) * hn::MulAdd(all(3), hn::Log(Floats(), variance), squared / variance);
    const auto present = hn::FirstN(Floats(), end - i);
    const auto accepted = hn::And(present, all(odds.deciding) + fit > all(0));
    const Vector against = hn::Exp(Floats(), hn::Min(all(-odds.weighing) - fit, all(80)));
    const Vector weight = hn::IfThenElseZero(accepted, all(1) / (all(1) + against));
    float lanes[kLanes];
    hn::StoreU(weight, Floats(), end - i >= kLanes ? plan.weights + i : lanes);
    if (end - i < kLanes) std::copy_n(lanes, end - i, plan.weights + i);
    weights = weights + weight;
    accepts = accepts + hn::IfThenElseZero(accepted, all(1));
    log_errors = log_errors + hn::IfThenElseZero(present, hn::Log(Floats(), squared + all(kLeastSquaredError)));
  }
  plan.sums[index] = {sum_of(weights), sum_of(accepts), sum_of(log_errors) / 2};
}

void weigh_groups(const Stream& stream, const ElboPlan& plan) {
  parallel_for(stream, plan.group_count, 64, [&](int index) { weigh_group(plan, index); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(weigh_groups);
void weigh_landmarks(const Stream& stream, const ElboPlan& plan) { HWY_DYNAMIC_DISPATCH(weigh_groups)(stream, plan); }

}  // namespace cairn::kernels::cpu
#endif
