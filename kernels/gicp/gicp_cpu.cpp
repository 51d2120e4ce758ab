#include <algorithm>

#include "kernels/gicp/gicp_math.hpp"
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

void match_all(const Stream& stream, const MatchPlan& plan, bool jointly) {
  const int competitors = jointly ? plan.placement_count : 1;
  const int stride = plan.chunks * kChunkSurfels;
  parallel_for(stream, plan.placement_count / competitors * plan.chunks, kChunksToShare, [&](int task) {
    const int first = task / plan.chunks;
    const int begin = task % plan.chunks * kChunkSurfels;
    for (int index = begin; index < std::min(begin + kChunkSurfels, plan.placements[first].count); ++index) {
      float best = INFINITY;
      int winner = first;
      for (int p = first; p < first + competitors; ++p) {
        const Placement& placement = plan.placements[p];
        float squared_reach = std::min(best, placement.body.cell * placement.body.cell);
        const int match =
            nearest(placement, plan.source[placement.first + index], plan.options.min_alignment, squared_reach);
        if (match != kUnmatched) {
          plan.matches[winner * stride + index] = kUnmatched;
          best = squared_reach;
          winner = p;
        }
        plan.matches[p * stride + index] = match;
      }
    }
  });
}

/// The matched pairs are first packed into columns, and the compiler then runs the shared maths on vectors of them.
template <Metric kMetric>
HWY_FLATTEN void sum_chunk(const MatchPlan& plan, int task, Block& block) {
  constexpr int kWidth = 16;
  constexpr int kNumbers = sizeof(Pair) / sizeof(float);
  const Placement placement = plan.placements[task / plan.chunks];
  const MatchOptions options = plan.options;
  const int begin = task % plan.chunks * kChunkSurfels;
  alignas(64) float columns[kNumbers][kChunkSurfels + kWidth];
  int count = 0;
  for (int i = 0; i < std::min(kChunkSurfels, placement.count - begin); ++i) {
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
    block.entries[entry] = sum_of(total);
  }
}

void sum_all(const Stream& stream, const MatchPlan& plan, Block* partials, Block* blocks) {
  auto* sum = sum_chunk<Metric::plane_to_plane>;
  if (plan.options.metric == Metric::point_to_plane) sum = sum_chunk<Metric::point_to_plane>;
  if (plan.options.metric == Metric::point_to_point) sum = sum_chunk<Metric::point_to_point>;
  parallel_for(stream, plan.placement_count * plan.chunks, 2 * kChunksToShare,
               [&](int task) { sum(plan, task, partials[task]); });
  std::fill_n(blocks, plan.placement_count, Block{});
  for (int task = 0; task < plan.placement_count * plan.chunks; ++task) {
    for (int entry = 0; entry < kBlockSize; ++entry)
      blocks[task / plan.chunks].entries[entry] += partials[task].entries[entry];
  }
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(match_all);
void find_matches(const Stream& stream, const MatchPlan& plan, bool jointly) {
  HWY_DYNAMIC_DISPATCH(match_all)(stream, plan, jointly);
}

HWY_EXPORT(sum_all);
void sum_blocks(const Stream& stream, const MatchPlan& plan, Block* partials, Block* blocks) {
  HWY_DYNAMIC_DISPATCH(sum_all)(stream, plan, partials, blocks);
}

}  // namespace cairn::kernels::cpu
#endif
