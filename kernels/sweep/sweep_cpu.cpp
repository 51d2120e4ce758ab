#include <algorithm>

#include "kernels/runtime/parallel_cpu.hpp"
#include "kernels/sweep/sweep_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sweep/sweep_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

HWY_INLINE Vectors3 crossed(const Vectors3& a, const Vectors3& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
HWY_INLINE Vectors3 added(const Vectors3& a, Vector scale, const Vectors3& b) {
  return {hn::MulAdd(scale, b.x, a.x), hn::MulAdd(scale, b.y, a.y), hn::MulAdd(scale, b.z, a.z)};
}

/// A whole vector can be read at `points` and at `times`, of which `count` are written.
HWY_INLINE void deskew_lanes(const SweepMotion& motion, const Vec3* points, const float* times, int count,
                             Surfel* placed) {
  Vectors3 raw;
  hn::LoadInterleaved3(Floats(), &points->x, raw.x, raw.y, raw.z);
  const Vector range = hn::Sqrt(dots(raw, raw));
  const auto counts = hn::And(range > all(motion.min_range), range < all(motion.max_range));
  Vectors3 at = transformed(motion.T_robot_sensor, raw);
  const Vectors3 back = offset(at, all(motion.T_robot_sensor.shift));
  if (times != nullptr) {
    const Vector seconds = load(times);
    const Vectors3 once = crossed(all(motion.spin), at);
    const Vectors3 rate = added(added(all(motion.velocity), all(1), once), seconds * all(0.5F),
                                crossed(all(motion.spin), added(all(motion.velocity), all(1), once)));
    at = added(at, seconds, rate);
  }
  float columns[7][kLanes];
  int column = 0;
  const Vector inverse = all(1) / range;
  const auto keep = [&](Vector values)
                        HWY_ATTR { hn::StoreU(hn::IfThenElseZero(counts, values), Floats(), columns[column++]); };
  keep(at.x);
  keep(at.y);
  keep(at.z);
  keep(all(1));
  keep(back.x * inverse);
  keep(back.y * inverse);
  keep(back.z * inverse);
  for (int i = 0; i < count; ++i)
    placed[i] = {
        {columns[0][i], columns[1][i], columns[2][i]}, columns[3][i], {columns[4][i], columns[5][i], columns[6][i]}, 0};
}

void deskew_all(const DeskewPlan& plan) {
  int i = 0;
  for (; i + kLanes <= plan.count; i += kLanes)
    deskew_lanes(plan.motion, plan.points + i, plan.times == nullptr ? nullptr : plan.times + i, kLanes,
                 plan.placed + i);
  Vec3 points[kLanes] = {};
  float times[kLanes] = {};
  const int left = std::min(kLanes, plan.count - i);
  for (int lane = 0; lane < left; ++lane) {
    points[lane] = plan.points[i + lane];
    if (plan.times != nullptr) times[lane] = plan.times[i + lane];
  }
  deskew_lanes(plan.motion, points, times, left, plan.placed + i);
}

HWY_FLATTEN void move_all(const MovePlan& plan) {
  for (int i = 0; i < plan.count; ++i) plan.move(i);
}

/// The rows of a batch of surfels are packed into columns, whose products are then taken by vectors.
HWY_FLATTEN void tally_one(const TallyPlan& plan, int index) {
  constexpr int kBatch = 256;
  const Descent& descent = plan.descents[index];
  Tally tally{};
  for (int first = 0; first < descent.source_size; first += kBatch) {
    float sources[6][kBatch + kLanes];
    float bodies[6][kBatch + kLanes];
    int rows = 0;
    for (int i = first; i < std::min(first + kBatch, descent.source_size); ++i) {
      const Witness witness =
          witness_of(plan.source[i], descent.placement, plan.matches[index * plan.stride + i], plan.options);
      ++tally.surfels[witness.bin];
      tally.covered[witness.bin] += witness.covered;
      tally.hits[witness.bin] += witness.hit;
      for (int n = 0; n < 6; ++n) {
        sources[n][rows] = witness.source_row[n];
        bodies[n][rows] = witness.body_row[n];
      }
      rows += static_cast<int>(witness.hit > 0);
    }
    for (int n = 0; n < 6; ++n) {
      std::fill_n(sources[n] + rows, kLanes, 0);
      std::fill_n(bodies[n] + rows, kLanes, 0);
    }
    for (int a = 0, entry = 0; a < 6; ++a) {
      for (int b = a; b < 6; ++b) {
        Vector sum = all(0);
        for (int i = 0; i < rows; i += kLanes)
          sum = sum + hn::MulAdd(load(sources[a] + i), load(bodies[b] + i), load(sources[b] + i) * load(bodies[a] + i));
        tally.information[entry++] += sum_of(sum) / 2;
      }
    }
  }
  plan.tallies[index] = tally;
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(deskew_all);
void deskew(const Stream& /*stream*/, const DeskewPlan& plan) { HWY_DYNAMIC_DISPATCH(deskew_all)(plan); }

HWY_EXPORT(move_all);
void move_surfels(const Stream& /*stream*/, const MovePlan& plan) { HWY_DYNAMIC_DISPATCH(move_all)(plan); }

HWY_EXPORT(tally_one);
void tally_matches(const Stream& stream, const TallyPlan& plan) {
  parallel_for(stream, plan.count, 2, [&](int index) { HWY_DYNAMIC_DISPATCH(tally_one)(plan, index); });
}

}  // namespace cairn::kernels::cpu
#endif
