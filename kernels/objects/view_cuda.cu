#include "kernels/objects/view_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

using namespace scalar;

constexpr int kBranches = kCandidates + 1;
static_assert(kBeamWidth * kBranches <= kWarp);

/// Poses are doubles, as a sighting may be far sharper than its prior. The weighing needs only floats, which a Jetson
/// is many times quicker at.
__device__ __forceinline__ Reading<double> branch_of(const ViewPlan& plan, const ViewSighting& sighting,
                                                     const Reading<double>& reading, int which) {
  const Placement<double> place(reading, sighting);
  Explainer<float> found(sighting.terms, place.xx, place.xy, place.yy);
  search(found, plan.grid, sighting.terms.cells, place.x, place.y);
  const Branches<float> branches(found, sighting.terms, static_cast<float>(place.xx + place.yy));
  Branch<float> own = branches.first;
#pragma unroll
  for (int i = 0; i < kCandidates; ++i) {
    const Branch<float> other = branches.of(found.candidates[i]);
    const bool is_own = which == i + 1;
    own = {select(is_own, other.to_x, own.to_x), select(is_own, other.to_y, own.to_y),
           select(is_own, other.matched, own.matched), select(is_own, other.weight, own.weight)};
  }
  return place.found(own.to_x, own.to_y, own.matched, own.weight);
}

/// A warp for each prior, and a lane for each branch of each reading.
__global__ void __launch_bounds__(kWarp) follow_readings(const ViewPlan plan) {
  __shared__ Reading<double> beam[kBeamWidth];
  const auto lane = static_cast<int>(threadIdx.x);
  if (lane == 0) beam[0] = plan.priors[blockIdx.x];
  int width = 1;
  float before = 1;
  double ratio = 1;
  __syncthreads();
  for (int i = 0; i < plan.sighting_count; ++i) {
    const ViewSighting& sighting = plan.sightings[i];
    Reading<double> next = branch_of(plan, sighting, beam[smaller(lane / kBranches, width - 1)], lane % kBranches);
    const float weight = lane < width * kBranches ? static_cast<float>(next.weight) : 0;
    const float after = warp_sum(weight);
    if (sighting.is_evidence) ratio *= after / before;
    int rank = 0;
    for (int other = 0; other < width * kBranches; ++other) {
      const float theirs = __shfl_sync(kAllLanes, weight, other);
      rank += static_cast<int>(theirs > weight || (theirs == weight && other < lane));
    }
    const bool is_kept = rank < kBeamWidth && weight > static_cast<float>(kLeastReading) * after;
    next.weight = weight / after;
    before = warp_sum(is_kept ? weight / after : 0);
    width = larger(__syncthreads_count(is_kept), 1);
    if (is_kept) beam[rank] = next;
    __syncthreads();
  }
  if (lane > 0) return;
  const double squared = squared_agreement(beam[0]);
  double agreeing = 0;
  for (int i = 0; i < width; ++i) {
    const double x = beam[i].x - beam[0].x;
    const double y = beam[i].y - beam[0].y;
    if (x * x + y * y <= squared) agreeing += beam[i].weight;
  }
  plan.verdicts[blockIdx.x] = {beam[0], ratio, agreeing};
}

}  // namespace

void match_views(const Stream& stream, const ViewPlan& plan) {
  launch(stream, "follow_readings", follow_readings, plan.count, kWarp, plan);
}

}  // namespace cairn::kernels::gpu
