#include "kernels/elbo/elbo_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 128;

/// A warp for each group, which is a few dozen landmarks.
__global__ void __launch_bounds__(kThreads) weigh_groups(const ElboPlan plan) {
  const auto index = static_cast<int>((blockIdx.x * kThreads + threadIdx.x) / kWarp);
  if (index >= plan.group_count) return;
  const ElboGroup group = plan.groups[index];
  const ElboOdds odds = prior_odds(group, plan.options);
  ElboSums sums{};
  for (int i = group.first + static_cast<int>(threadIdx.x) % kWarp; i < group.first + group.count; i += kWarp) {
    const auto at = [&](int column) { return plan.columns[column * plan.stride + i]; };
    const Vec3 error = group.T_world_camera * Vec3{at(kSeenX), at(kSeenY), at(kSeenZ)} -
                       Vec3{at(kLandmarkX), at(kLandmarkY), at(kLandmarkZ)};
    const float variance = at(kVariance) + group.added_variance;
    const float fit = -0.5F * (3 * __logf(variance) + dot(error, error) / variance);
    const bool accepted = odds.deciding + fit > 0;
    const float weight = accepted ? 1 / (1 + __expf(-odds.weighing - fit)) : 0;
    plan.weights[i] = weight;
    sums = {sums.weight + weight, sums.accepted + (accepted ? 1.0F : 0.0F),
            sums.log_error + 0.5F * __logf(dot(error, error) + kLeastSquaredError)};
  }
  sums = {warp_sum(sums.weight), warp_sum(sums.accepted), warp_sum(sums.log_error)};
  if (threadIdx.x % kWarp == 0) plan.sums[index] = sums;
}

}  // namespace

void weigh_landmarks(const Stream& stream, const ElboPlan& plan) {
  launch(stream, "weigh_groups", weigh_groups, ceil_div(plan.group_count, kThreads / kWarp), kThreads, plan);
}

}  // namespace cairn::kernels::gpu
