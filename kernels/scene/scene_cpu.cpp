#include <algorithm>
#include <vector>

#include "kernels/runtime/parallel_cpu.hpp"
#include "kernels/scene/scene_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/scene/scene_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// `points` are three arrays that are `stride` apart, padded with points that are on no plane.
int count_on_plane(const GroundPlane& plane, const float* points, int count, int stride) {
  const float thickness = 2 * GroundPlane::thickness_at({});
  int on_it = 0;
  for (int i = 0; i < count; i += kLanes) {
    const Vectors3 at = load(points + i, stride);
    const Vector distance = hn::Abs(dots(all(plane.normal), at) + all(plane.offset));
    on_it += static_cast<int>(hn::CountTrue(Floats(), distance < hn::MulAdd(all(thickness), at.z, all(thickness))));
  }
  return on_it;
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(count_on_plane);

namespace {

constexpr int kSurfelsAtOnce = 1 << 15;

float median_depth(const ScenePlan& plan) {
  std::vector<std::uint16_t> sample;
  sample.reserve(plan.size() / kMedianStride + 1);
  for (int i = 0; i < plan.size(); i += kMedianStride) {
    if (plan.depths[i] > 0) sample.push_back(plan.depths[i]);
  }
  if (sample.size() < kFewestSurfels) return 0;
  const auto middle = sample.begin() + static_cast<std::ptrdiff_t>(sample.size() / 2);
  std::nth_element(sample.begin(), middle, sample.end());
  return plan.depth_unit * static_cast<float>(*middle);
}

GroundPlane find_ground(const ScenePlan& plan) {
  constexpr int kStride = kGroundSample + kWidestVector;
  std::vector<float> points(std::size_t{3} * kStride, -1);
  std::vector<const Surfel*> level;
  for (int i = 0; i < plan.size(); i += plan.ground_stride()) {
    const Surfel& surfel = plan.surfels[i];
    if (!plan.faces_up(surfel)) continue;
    points[level.size()] = surfel.at.x;
    points[kStride + level.size()] = surfel.at.y;
    points[2 * kStride + level.size()] = surfel.at.z;
    level.push_back(&surfel);
  }
  const auto count = static_cast<int>(level.size());
  const Surfel* best = nullptr;
  auto most = static_cast<int>(plan.fewest_on_ground());
  for (int i = 0; i < count; i += count / kGroundTrials + 1) {
    const GroundPlane trial = GroundPlane::through(level[i]->at, level[i]->normal);
    const int on_it = HWY_DYNAMIC_DISPATCH(count_on_plane)(trial, points.data(), count, kStride);
    if (on_it > most) best = level[i];
    most = std::max(most, on_it);
  }
  if (best == nullptr) return {};
  GroundPlane ground = GroundPlane::through(best->at, best->normal);
  for (int fit = 0; fit < kGroundFits; ++fit) {
    GroundSums sums{};
    for (const Surfel* surfel : level) sums = sums + GroundSums::of(surfel->at, best->at, ground, fit);
    ground = sums.plane(best->at, ground);
  }
  return ground;
}

/// Union-find in one sweep. A parent is always an earlier surfel, or -1 for a surfel of no kind.
std::vector<int> connect_surfels(const ScenePlan& plan) {
  std::vector<int> parents(plan.size());
  std::vector<std::uint32_t> kinds(plan.columns);  // Of the latest surfel in each column.
  const auto root_of = [&](int at) {
    while (parents[at] != at) at = parents[at] = parents[parents[at]];
    return at;
  };
  for (int row = 0, i = 0; row < plan.rows; ++row) {
    for (int column = 0; column < plan.columns; ++column, ++i) {
      const std::uint32_t kind = plan.kind_of(i, plan.summary->ground);
      const std::uint32_t above = std::exchange(kinds[column], kind);
      parents[i] = kind == 0 ? -1 : i;
      if (kind == 0) continue;
      if (column > 0 && kinds[column - 1] == kind && plan.touch(i, i - 1)) parents[i] = parents[i - 1];
      if (above != kind || parents[i - plan.columns] == parents[i] || !plan.touch(i, i - plan.columns)) continue;
      const int own = root_of(i);
      const int other = root_of(i - plan.columns);
      parents[i] = parents[std::max(own, other)] = std::min(own, other);
    }
  }
  return parents;
}

void find_segments(const ScenePlan& plan) {
  struct Set {
    int first, count;
    float squared_reach;
    std::uint8_t segment;
  };
  std::vector<Set> sets;
  std::vector<int> set_of = connect_surfels(plan);
  for (int i = 0; i < plan.size(); ++i) {
    if (set_of[i] < 0) continue;
    if (set_of[i] == i) {
      set_of[i] = static_cast<int>(sets.size());
      sets.push_back({i, 0, 0, 0});
    } else {
      set_of[i] = set_of[set_of[i]];
    }
    Set& set = sets[set_of[i]];
    ++set.count;
    if (plan.labels == nullptr) set.squared_reach = std::max(set.squared_reach, plan.squared_gap(i, set.first));
  }
  int instances = 0;
  for (Set& set : sets) {
    set.segment = plan.segment_of(set.count, set.squared_reach);
    if (set.segment == kFirstInstance) set.segment = instance_segment(instances++);
  }
  for (int i = 0; i < plan.size(); ++i)
    plan.segments[i] = set_of[i] < 0 ? std::uint8_t{kBackgroundSegment} : sets[set_of[i]].segment;
}

}  // namespace

void read_scene(const Stream& stream, const ScenePlan& plan) {
  parallel_for(stream, plan.size(), kSurfelsAtOnce,
               [&](int i) { plan.depths[i] = static_cast<std::uint16_t>(plan.depth_code(plan.surfels[i])); });
  *plan.summary = {median_depth(plan), find_ground(plan)};
  find_segments(plan);
}

void pick_still(const Stream& stream, const StillPlan& plan) {
  parallel_for(stream, plan.columns * plan.rows, kSurfelsAtOnce, [&](int i) { plan.still[i] = plan.at(i); });
}

void assign_owners(const Stream& stream, const OwnersPlan& plan) {
  parallel_for(stream, plan.size, kSurfelsAtOnce, [&](int i) { plan.owners[i] = plan.at(i); });
}

}  // namespace cairn::kernels::cpu
#endif
