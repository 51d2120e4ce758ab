#include <algorithm>

#include "kernels/runtime/parallel_cpu.hpp"
#include "kernels/walls/match_search.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/walls/match_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/walls/point_sums_cpu-inl.hpp"
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

void sum_scan_points(const WallsPlan& plan, MatchState& state, float depth, float scale) {
  const ScanColumns& scan = *plan.scan;
  const WallVectors walls(plan.walls);
  const Placing placing = state.placing;
  PointAdder adder;
  for (int i = 0; i < scan.points; i += kLanes) {
    const Vectors2 arm = rotated(placing, scan.x + i, scan.y + i);
    WallVectors::Samples wall = walls.sample({all(placing.x) + arm.x, all(placing.y) + arm.y});
    wall.distance = wall.distance + all(depth);
    const Vector inlier = all(scale * scale) / hn::MulAdd(wall.distance, wall.distance, all(scale * scale));
    adder.add(arm, rotated(placing, scan.normal_x + i, scan.normal_y + i), wall,
              hn::IfThenElseZero(hn::FirstN(Floats(), scan.points - i), inlier));
  }
  adder.store(state.sums);
}

HWY_INLINE Vector on_walls(Vector distance, Vector tolerance) {
  const Vector far = distance * distance * (distance * distance);
  const Vector near = tolerance * tolerance * (tolerance * tolerance);
  return near / (near + far);
}

void glance_at_poses(const WallsPlan& plan, MatchState& state, Glance kind, float depth) {
  const ScanColumns& scan = *plan.scan;
  const ScanModel& model = *plan.model;
  const WallVectors walls(plan.walls);
  float weights[kPieceRoom] = {};
  for (int i = 0; i < scan.pieces; ++i)
    weights[i] = kind == Glance::headings ? 1 : 1 - model.kinds[0].repeats[scan.joins[i]];
  for (int pose = 0; pose <= 2 * state.steps; ++pose) {
    Vector score = all(0);
    for (int i = 0; i < scan.pieces; i += kLanes) {
      const Vector distance =
          walls.sample(placed(state.placings[pose], scan.to_x + i, scan.to_y + i)).distance + all(depth);
      const Vector fit = kind == Glance::headings
                             ? hn::Max(all(0), hn::NegMulAdd(hn::Abs(distance), all(1 / kHeadingMetres), all(1)))
                             : on_walls(distance, all(model.rough_tolerance));
      score = hn::MulAdd(load(weights + i), fit, score);
    }
    state.scores[pose] = sum_of(score);
  }
}

/// Where the pieces have ended. The flags are 0 or 1.
struct PieceEnds {
  float distance[kPieceRoom], range[kPieceRoom], is_unmapped[kPieceRoom], is_through[kPieceRoom];
  int buried;
};

HWY_INLINE void find_piece_ends(const WallsPlan& plan, const Placing& placing, float depth, PieceEnds& ends) {
  const ScanColumns& scan = *plan.scan;
  const WallVectors walls(plan.walls);
  const Vector per_metre = all(plan.walls.per_metre);
  RayBundle rays;
  ends.buried = 0;
  for (int i = 0; i < scan.pieces; i += kLanes) {
    const auto present = hn::FirstN(Floats(), scan.pieces - i);
    const Vectors2 from = placed(placing, scan.from_x + i, scan.from_y + i);
    const Vectors2 to = placed(placing, scan.to_x + i, scan.to_y + i);
    const Vectors2 beam{to.x - from.x, to.y - from.y};
    const auto cells_along = [&](Vector share) HWY_ATTR {
      return walls.in_cells({hn::MulAdd(share, beam.x, from.x), hn::MulAdd(share, beam.y, from.y)});
    };
    const WallVectors::Pairs origins = walls.cells_at(walls.in_cells(from));
    auto is_mapped = WallVectors::is_free(origins);
    for (int third = 1; third < 3 && !hn::AllFalse(Floats(), hn::AndNot(is_mapped, present)); ++third)
      is_mapped =
          hn::Or(is_mapped, WallVectors::is_free(walls.cells_at(cells_along(all(static_cast<float>(third) / 3)))));
    is_mapped = hn::And(is_mapped, present);
    const Vector to_face = hn::IfThenElse(is_mapped, walls.sample(to).distance, all(plan.walls.reach));
    const auto ends_unseen = hn::AndNot(WallVectors::is_free(walls.cells_at(walls.in_cells(to))), to_face > all(0));
    const Vector range = hn::Sqrt(hn::MulAdd(beam.x, beam.x, beam.y * beam.y));
    hn::StoreU(to_face + all(depth), Floats(), ends.distance + i);
    hn::StoreU(range, Floats(), ends.range + i);
    hn::StoreU(hn::IfThenZeroElse(hn::AndNot(ends_unseen, is_mapped), all(1)), Floats(), ends.is_unmapped + i);
    hn::StoreU(all(0), Floats(), ends.is_through + i);
    ends.buried += static_cast<int>(hn::CountTrue(Floats(), to_face < all(-plan.model->thickened_depth / 2)));

    const auto is_clear =
        hn::And(WallVectors::is_free(origins), WallVectors::cells_to_wall(origins) > all(WallField::kClearCells));
    const Vector skipped = hn::IfThenZeroElse(is_clear, all(WallField::kObstacleMetres));
    const Vector per_range = all(1) / range;
    rays.add(hn::And(is_mapped, hn::Abs(to_face + all(depth)) > all(plan.model->kinds[0].tolerance / 2)),
             cells_along(skipped * per_range), {beam.x * per_range, beam.y * per_range},
             (range - skipped - load(scan.margin + i)) * per_metre, hn::Iota(Floats(), static_cast<float>(i)));
  }
  rays.trace(walls, depth * plan.walls.per_metre, ends.is_through);
}

/// The forward algorithm, with a chain in each lane.
HWY_INLINE void run_chains(const WallsPlan& plan, const WallKind& kind, const PieceEnds& ends, float* log_likelihoods) {
  const ScanColumns& scan = *plan.scan;
  float seen[kOutcomes][kPieceRoom];
  for (int i = 0; i < scan.pieces; i += kLanes) {
    const Vector tolerance = hn::MulAdd(all(plan.model->bearing_radians), load(ends.range + i), all(kind.tolerance));
    const Vector on = on_walls(load(ends.distance + i), tolerance);
    const auto is_through = load(ends.is_through + i) > all(0);
    const auto is_unknown = hn::AndNot(is_through, load(ends.is_unmapped + i) > all(0));
    hn::StoreU(hn::IfThenElse(is_unknown, all(1), on), Floats(), seen[kOnWall] + i);
    hn::StoreU(hn::IfThenZeroElse(is_through, all(1) - on), Floats(), seen[kShort] + i);
    hn::StoreU(hn::IfThenElseZero(hn::Or(is_through, is_unknown), all(1) - on), Floats(), seen[kThrough] + i);
  }
  for (int chain = 0; chain < kChains; chain += kLanes) {
    // Spare lanes get rates too, or they would fill with NaNs.
    const auto rate = [&](Outcome outcome) HWY_ATTR {
      return hn::IfThenElse(hn::FirstN(Floats(), kChains - chain), load(kind.rates[outcome] + chain), all(1));
    };
    const Vectors3 rates{rate(kOnWall), rate(kShort), rate(kThrough)};
    Vectors3 forward{all(0), all(0), all(0)};
    Vector log_scale = all(0);
    for (int first = 0; first < scan.pieces; first += kPiecesPerRescale) {
      Vector total = all(1);
      for (int i = first; i < std::min(first + kPiecesPerRescale, scan.pieces); ++i) {
        const float repeats = kind.repeats[scan.joins[i]];
        // Only one multiply-add waits for the total.
        const auto next = [&](Outcome outcome, Vector before, Vector fresh) HWY_ATTR {
          return hn::MulAdd(all(seen[outcome][i] * (1 - repeats)) * fresh, total,
                            all(seen[outcome][i] * repeats) * before);
        };
        forward = {next(kOnWall, forward.x, rates.x), next(kShort, forward.y, rates.y),
                   next(kThrough, forward.z, rates.z)};
        total = forward.x + forward.y + forward.z;
      }
      log_scale = log_scale + hn::Log(Floats(), total);
      const Vector rescale = all(1) / total;
      forward = {forward.x * rescale, forward.y * rescale, forward.z * rescale};
    }
    float lanes[kLanes];
    hn::StoreU(log_scale, Floats(), lanes);
    std::copy_n(lanes, std::min(kLanes, kChains - chain), log_likelihoods + chain);
  }
}

void judge_pieces(const WallsPlan& plan, MatchState& state, bool is_thickened) {
  PieceEnds ends;
  find_piece_ends(plan, state.placing, plan.model->depth(is_thickened), ends);
  state.buried = ends.buried;
  for (int kind = 0; kind < kWallKinds; ++kind) {
    if (plan.model->kinds[kind].is_thickened == is_thickened)
      run_chains(plan, plan.model->kinds[kind], ends, state.verdict.log_likelihoods[kind]);
  }
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(sum_scan_points);
HWY_EXPORT(glance_at_poses);
HWY_EXPORT(judge_pieces);

/// One thread, with a lane for each point or piece.
struct LaneTeam {
  const WallsPlan& plan;
  MatchState& state;

  template <class Step>
  void alone(const Step& step) const {
    step();
  }
  template <class Step>
  void each(int count, const Step& step) const {
    for (int i = 0; i < count; ++i) step(i);
  }
  void sum_points(float depth, float scale) const { HWY_DYNAMIC_DISPATCH(sum_scan_points)(plan, state, depth, scale); }
  void glance(Glance kind, float depth) const { HWY_DYNAMIC_DISPATCH(glance_at_poses)(plan, state, kind, depth); }
  void judge(bool is_thickened) const { HWY_DYNAMIC_DISPATCH(judge_pieces)(plan, state, is_thickened); }
};

void match_scans(const Stream& stream, const WallsPlan& plan) {
  parallel_for(stream, plan.count, 2, [&](int index) {
    MatchState state;
    MatchSearch<LaneTeam>(plan, state, {plan, state}).run(index);
  });
}

}  // namespace cairn::kernels::cpu
#endif
