#include <algorithm>
#include <vector>

#include "kernels/gicp/descent_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/gicp/gicp_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

constexpr int kChunksToShare = 4;

/// Shortens `squared_reach` to the match, if there is one within it. Reading past a run's end only offers more
/// candidates, so it needs no mask.
HWY_FLATTEN int nearest(const Placement& placement, const Surfel& source, float min_alignment, float& squared_reach) {
  const GridView& grid = placement.body;
  const Vec3 at = placement.T_body_source * source.at;
  const Vec3 normal = placement.T_body_source.rotate(source.normal);
  int match = kUnmatched;
  for_each_run(grid, at, squared_reach, [&](int begin, int end) {
    if (begin == end) return;
    Vector best = all(squared_reach);
    auto firsts = hn::Zero(Ints());
    for (int i = begin; i < end; i += kLanes) {
      const Vectors3 d = offset(all(at), load(grid.columns + i, grid.stride));
      Vector squared = dots(d, d);
      if (min_alignment > -1)
        squared = hn::IfThenElse(
            dots(all(normal), load(grid.columns + 4 * grid.stride + i, grid.stride)) < all(min_alignment), best,
            squared);
      firsts = hn::IfThenElse(hn::RebindMask(Ints(), squared < best), hn::Set(Ints(), i), firsts);
      best = hn::Min(best, squared);
    }
    const Vector least = hn::MinOfLanes(Floats(), best);
    alignas(64) int lanes[kLanes];
    hn::Store(firsts, Ints(), lanes);
    const auto lane = static_cast<int>(hn::FindFirstTrue(Floats(), best == least));
    match = hn::GetLane(least) < squared_reach ? lanes[lane] + lane : match;
    squared_reach = hn::GetLane(least);
  });
  return match;
}

/// Of the group that starts at descent `first`.
void match_chunk(const DescentPlan& plan, int first, int chunk) {
  const int stride = plan.chunks * kChunkSurfels;
  const int end = std::min((chunk + 1) * kChunkSurfels, plan.descents[first].source_size);
  for (int index = chunk * kChunkSurfels; index < end; ++index) {
    float best = INFINITY;
    int winner = first;
    for (int d = first; d < first + plan.competitors; ++d) {
      const Placement& placement = plan.descents[d].placement;
      float squared_reach = std::min(best, placement.body.cell * placement.body.cell);
      const int match =
          nearest(placement, plan.source[placement.first + index], plan.match.min_alignment, squared_reach);
      if (match != kUnmatched) {
        plan.matches[winner * stride + index] = kUnmatched;
        best = squared_reach;
        winner = d;
      }
      plan.matches[d * stride + index] = match;
    }
  }
}

/// The matched pairs are first packed into columns, and the compiler then runs the shared maths on vectors of them.
template <Metric kMetric>
HWY_FLATTEN void sum_chunk(const DescentPlan& plan, int task, bool at_trial) {
  constexpr int kWidth = 16;
  constexpr int kNumbers = sizeof(Pair) / sizeof(float);
  const Descent& descent = plan.descents[task / plan.chunks];
  Placement placement = descent.placement;
  if (at_trial) placement.T_body_source = descent.trial;
  const MatchOptions options = plan.match;
  const int begin = task % plan.chunks * kChunkSurfels;
  alignas(64) float columns[kNumbers][kChunkSurfels + kWidth];
  int count = 0;
  for (int i = 0; i < std::min(kChunkSurfels, descent.source_size - begin); ++i) {
    const int match = plan.matches[task * kChunkSurfels + i];
    if (match == kUnmatched) continue;
    const auto [error, arm, a, b, weight] =
        pair_of(plan.source[placement.first + begin + i], placement, match, options);
    const float numbers[kNumbers]{error.x, error.y, error.z, arm.x, arm.y, arm.z, a.x, a.y, a.z, b.x, b.y, b.z, weight};
#pragma GCC unroll 16
    for (int n = 0; n < kNumbers; ++n) columns[n][count] = numbers[n];
    ++count;
  }
  for (auto& column : columns) std::fill_n(column + count, kWidth, 0);
  alignas(64) float sums[kBlockSize][kWidth] = {};
  for (int first = 0; first < count; first += kWidth) {
#pragma GCC unroll 1
    for (int lane = 0; lane < kWidth; ++lane) {
      const auto at = [&](int n) {
        return Vec3{columns[n][first + lane], columns[n + 1][first + lane], columns[n + 2][first + lane]};
      };
      add_pair<kMetric>({at(0), at(3), at(6), at(9), columns[12][first + lane]}, options,
                        [&](int entry, float value) { sums[entry][lane] += value; });
    }
  }
  for (int entry = 0; entry < kBlockSize; ++entry) {
    Vector total = all(0);
    for (int lane = 0; lane < kWidth; lane += kLanes) total = total + load(sums[entry] + lane);
    plan.partials[task].entries[entry] = sum_of(total);
  }
}

Block total_of(const DescentPlan& plan, int descent) {
  Block total{};
  for (int task = descent * plan.chunks; task < (descent + 1) * plan.chunks; ++task) {
    for (int entry = 0; entry < kBlockSize; ++entry) total.entries[entry] += plan.partials[task].entries[entry];
  }
  return total;
}

void descend_all(const Stream& stream, const DescentPlan& plan) {
  auto* sum = sum_chunk<Metric::plane_to_plane>;
  if (plan.match.metric == Metric::point_to_plane) sum = sum_chunk<Metric::point_to_plane>;
  if (plan.match.metric == Metric::point_to_point) sum = sum_chunk<Metric::point_to_point>;
  std::vector<int> groups;  // The first descent of each that is not done.
  for (int d = 0; d < plan.count; ++d) {
    Descent& descent = plan.descents[d];
    descent.source_size = plan.size_of(descent.placement);
    if (plan.before != nullptr) descent.placement.T_body_source = plan.before[d].placement.T_body_source;
    if (d % plan.competitors == 0) groups.push_back(d);
  }
  const auto evaluate = [&](bool at_trial) {
    const int tasks = static_cast<int>(groups.size()) * plan.chunks;
    parallel_for(stream, tasks, at_trial ? 4 * kChunksToShare : kChunksToShare, [&](int task) {
      const int first = groups[task / plan.chunks];
      if (!at_trial) match_chunk(plan, first, task % plan.chunks);
      for (int d = first; d < first + plan.competitors; ++d) sum(plan, d * plan.chunks + task % plan.chunks, at_trial);
    });
  };
  const auto for_each_descent = [&](const auto& visit) {
    for (const int first : groups) {
      for (int d = first; d < first + plan.competitors; ++d) visit(plan.descents[d], total_of(plan, d));
    }
  };
  const auto is_done = [&](int first) {
    return std::all_of(plan.descents + first, plan.descents + first + plan.competitors,
                       [](const Descent& descent) { return descent.converged; });
  };
  for (int iteration = 0; iteration < std::max(plan.options.max_iterations, 1) && !groups.empty(); ++iteration) {
    evaluate(false);
    for_each_descent([&](Descent& descent, const Block& total) {
      descent.block = total;
      if (plan.options.max_iterations > 0) descent.propose(plan.options);
    });
    if (plan.options.max_iterations == 0) return;
    groups.erase(std::remove_if(groups.begin(), groups.end(), is_done), groups.end());
    evaluate(true);
    for_each_descent([&](Descent& descent, const Block& total) { descent.judge(total.entries[kCost], plan.options); });
  }
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(descend_all);
void descend(const Stream& stream, const DescentPlan& plan) { HWY_DYNAMIC_DISPATCH(descend_all)(stream, plan); }

}  // namespace cairn::kernels::cpu
#endif
