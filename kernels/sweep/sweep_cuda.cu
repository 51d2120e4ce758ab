#include "kernels/runtime/launch.cuh"
#include "kernels/sweep/sweep_math.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 256;
constexpr int kTallyThreads = 512;

__global__ void __launch_bounds__(kThreads) deskew_points(const DeskewPlan plan) {
  const int i = thread_index();
  if (i >= plan.count) return;
  const SweepMotion& motion = plan.motion;
  const Vec3 raw = plan.points[i];
  const float range = sqrtf(dot(raw, raw));
  const Vec3 at = motion.T_robot_sensor * raw;
  const float seconds = plan.times == nullptr ? 0 : plan.times[i];
  const Vec3 rate = motion.velocity + cross(motion.spin, at);
  const Surfel placed{at + seconds * (rate + (seconds / 2) * cross(motion.spin, rate)), 1,
                      (1 / range) * (motion.T_robot_sensor.shift - at), 0};
  plan.placed[i] = range > motion.min_range && range < motion.max_range ? placed : Surfel{};
}

__global__ void __launch_bounds__(kThreads) move_each(const MovePlan plan) {
  if (thread_index() < plan.count) plan.move(thread_index());
}

/// A block for each descent. The counts are integers and the rest is summed in a fixed order, so results repeat.
__global__ void __launch_bounds__(kTallyThreads) tally_each(const __grid_constant__ TallyPlan plan) {
  __shared__ int counts[3][kTallyBins];
  __shared__ float sums[kTallyThreads / kWarp][kGradient];
  const auto thread = static_cast<int>(threadIdx.x);
  if (thread < 3 * kTallyBins) counts[thread / kTallyBins][thread % kTallyBins] = 0;
  __syncthreads();
  const Descent& descent = plan.descents[blockIdx.x];
  const Placement placement = descent.placement;
  float information[kGradient] = {};
  for (int i = thread; i < descent.source_size; i += kTallyThreads) {
    const Witness witness =
        witness_of(plan.source[i], placement, plan.matches[blockIdx.x * plan.stride + i], plan.options);
    atomicAdd(&counts[0][witness.bin], 1);
    atomicAdd(&counts[1][witness.bin], witness.covered);
    atomicAdd(&counts[2][witness.bin], witness.hit);
    int entry = 0;
#pragma unroll
    for (int a = 0; a < 6; ++a) {
#pragma unroll
      for (int b = a; b < 6; ++b)
        information[entry++] +=
            witness.source_row[a] * witness.body_row[b] + witness.source_row[b] * witness.body_row[a];
    }
  }
#pragma unroll
  for (int entry = 0; entry < kGradient; ++entry) {
    const float sum = warp_sum(information[entry]);
    if (lane() == 0) sums[warp()][entry] = sum;
  }
  __syncthreads();
  Tally& tally = plan.tallies[blockIdx.x];
  if (thread >= kTallyBins) return;
  tally.surfels[thread] = counts[0][thread];
  tally.covered[thread] = counts[1][thread];
  tally.hits[thread] = counts[2][thread];
  if (thread >= kGradient) return;
  float sum = 0;
  for (const auto& of_warp : sums) sum += of_warp[thread];
  tally.information[thread] = sum / 2;
}

}  // namespace

void deskew(const Stream& stream, const DeskewPlan& plan) {
  launch(stream, "deskew_points", deskew_points, ceil_div(plan.count, kThreads), kThreads, plan);
}

void move_surfels(const Stream& stream, const MovePlan& plan) {
  launch(stream, "move_each", move_each, ceil_div(plan.count, kThreads), kThreads, plan);
}

void tally_matches(const Stream& stream, const TallyPlan& plan) {
  launch(stream, "tally_each", tally_each, plan.count, kTallyThreads, plan);
}

}  // namespace cairn::kernels::gpu
