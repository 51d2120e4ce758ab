#include <algorithm>

#include "kernels/objects/view_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/objects/view_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/doubles_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

#define CAIRN_LANES_ATTR HWY_ATTR
#include "kernels/objects/sighting_model-inl.hpp"
#undef CAIRN_LANES_ATTR

/// Calls `visit` with each field of the first reading, and the same one of the second.
template <class A, class B, class Visit>
HWY_INLINE void for_each_field(A& a, B& b, const Visit& visit) {
  visit(a.x, b.x);
  visit(a.y, b.y);
  visit(a.cos, b.cos);
  visit(a.sin, b.sin);
  visit(a.xx, b.xx);
  visit(a.xy, b.xy);
  visit(a.x_yaw, b.x_yaw);
  visit(a.yy, b.yy);
  visit(a.y_yaw, b.y_yaw);
  visit(a.yaw_yaw, b.yaw_yaw);
  visit(a.weight, b.weight);
  visit(a.matches, b.matches);
}

/// Lanes that put the sighting within a cell of each other share one search, and most guesses do.
HWY_INLINE void search_lanes(Explainer<Doubles>& found, const ObjectGridView& grid, const ClassCells& cells,
                             const Placement<Doubles>& place, DoubleFlags waiting) {
  const Doubles reach = root(found.squared_reach);
  const Doubles squared_side(1 / (cells.per_metre * cells.per_metre));
  while (any(waiting)) {
    const int leader = first_of(waiting);
    const Doubles x = place.x - Doubles(place.x[leader]);
    const Doubles y = place.y - Doubles(place.y[leader]);
    const DoubleFlags group = except(waiting, squared_side < x * x + y * y);
    waiting = except(waiting, group);
    grid.around(cells, least(place.x - reach, group), least(place.y - reach, group), most(place.x + reach, group),
                most(place.y + reach, group), [&](const MappedObject& object) HWY_ATTR {
                  found.add(object, Doubles(object.x) - place.x, Doubles(object.y) - place.y, group);
                });
  }
}

/// A lane for each prior. A lane with fewer readings than the others has some of weight 0.
class Beams {
 public:
  HWY_INLINE Beams(const Reading<double>* priors, int count) {
    Reading<double[kDoubles]> columns;
    for (int lane = 0; lane < kDoubles; ++lane)
      for_each_field(columns, priors[std::min(lane, count - 1)], [&](double* to, double from) { to[lane] = from; });
    for_each_field(beam_[0], columns, [](Doubles& to, const double* from) HWY_ATTR { to = Doubles::load(from); });
  }

  HWY_INLINE void take(const ObjectGridView& grid, const ViewSighting& sighting) {
    Doubles before(0);
    Doubles after(0);
    branches_ = 0;
    for (int i = 0; i < width_; ++i) {
      before = before + beam_[i].weight;
      extend(beam_[i], grid, sighting);
    }
    for (int i = 0; i < branches_; ++i) after = after + next_[i].weight;
    if (sighting.is_evidence) ratio_ = ratio_ * after / before;
    keep_likeliest(Doubles(1) / after);
  }

  HWY_INLINE ViewVerdict verdict(int lane) const {
    ViewVerdict verdict{{}, ratio_[lane], 0};
    for_each_field(verdict.best, beam_[0], [&](double& to, const Doubles& from) HWY_ATTR { to = from[lane]; });
    const double squared = squared_agreement(verdict.best);
    for (int i = 0; i < width_; ++i) {
      const double x = beam_[i].x[lane] - verdict.best.x;
      const double y = beam_[i].y[lane] - verdict.best.y;
      if (x * x + y * y <= squared) verdict.agreeing += beam_[i].weight[lane];
    }
    return verdict;
  }

 private:
  HWY_INLINE void extend(const Reading<Doubles>& reading, const ObjectGridView& grid, const ViewSighting& sighting) {
    const Placement<Doubles> place(reading, sighting);
    Explainer<Doubles> found(sighting.terms, place.xx, place.xy, place.yy);
    search_lanes(found, grid, sighting.terms.cells, place, both(found.is_sharp, Doubles(0) < reading.weight));
    const Branches<Doubles> branches(found, sighting.terms, place.xx + place.yy);
    for (int i = 0; i <= kCandidates; ++i) {
      const Branch<Doubles> branch = i == 0 ? branches.first : branches.of(found.candidates[i - 1]);
      if (i > 0 && !any(Doubles(0) < branch.weight)) break;
      next_[branches_++] = place.found(branch.to_x, branch.to_y, branch.matched, branch.weight);
    }
  }

  HWY_INLINE void keep_likeliest(const Doubles& scale) {
    if (branches_ == 1) {
      beam_[0] = next_[0];
      beam_[0].weight = Doubles(1);
      return;
    }
    width_ = 1;
    for (int i = 0; i < branches_; ++i) {
      const Doubles weight = next_[i].weight;
      DoubleFlags waiting = Doubles(kLeastReading) < weight * scale;
      Doubles rank(0);
      for (int other = 0; other < i; ++other)
        rank = rank + select(next_[other].weight < weight, Doubles(0), Doubles(1));
      for (int other = i + 1; other < branches_; ++other)
        rank = rank + select(weight < next_[other].weight, Doubles(1), Doubles(0));
      for (int slot = 0; slot < kBeamWidth && any(waiting); ++slot) {
        const DoubleFlags here = both(waiting, rank < Doubles(slot + 1));
        if (!any(here)) continue;
        waiting = except(waiting, here);
        if (slot >= width_) widen(slot + 1);
        for_each_field(beam_[slot], next_[i],
                       [&](Doubles& to, const Doubles& from) HWY_ATTR { to = select(here, from, to); });
      }
    }
    for (int slot = 0; slot < width_; ++slot) beam_[slot].weight = beam_[slot].weight * scale;
  }

  /// Empty lanes get a pose too, or they would fill with NaNs.
  HWY_INLINE void widen(int width) {
    for (; width_ < width; ++width_) {
      beam_[width_] = next_[0];
      beam_[width_].weight = Doubles(0);
    }
  }

  Reading<Doubles> beam_[kBeamWidth], next_[kBeamWidth * (kCandidates + 1)];
  Doubles ratio_{1};
  int width_ = 1, branches_ = 0;
};

HWY_FLATTEN void match_lanes(const ViewPlan& plan, int first) {
  const int count = std::min(kDoubles, plan.count - first);
  Beams beams(plan.priors + first, count);
  for (int i = 0; i < plan.sighting_count; ++i) beams.take(plan.grid, plan.sightings[i]);
  for (int lane = 0; lane < count; ++lane) plan.verdicts[first + lane] = beams.verdict(lane);
}

void match_all_views(const Stream& stream, const ViewPlan& plan) {
  parallel_for(stream, ceil_div(plan.count, kDoubles), 16, [&](int i) { match_lanes(plan, i * kDoubles); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(match_all_views);
void match_views(const Stream& stream, const ViewPlan& plan) { HWY_DYNAMIC_DISPATCH(match_all_views)(stream, plan); }

}  // namespace cairn::kernels::cpu
#endif
