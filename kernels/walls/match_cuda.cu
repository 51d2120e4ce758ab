#include "kernels/walls/match_search.hpp"
#include "kernels/walls/point_sums.cuh"

namespace cairn::kernels::gpu {
namespace {

static_assert(kMostGlances <= kPointThreads && kWallKinds * kChains <= kWarp);

struct Scratch {
  PointAdder adder;
  /// How well each outcome suits a piece, and the chance that it repeats the one before.
  float4 seen[kMostPieces][kWallKinds];
};

/// A block, with a thread for each point or piece.
struct BlockTeam {
  const WallsPlan& plan;
  MatchState& state;
  Scratch& scratch;

  template <class Step>
  __device__ __forceinline__ void each(int count, const Step& step) const {
    __syncthreads();
    if (static_cast<int>(threadIdx.x) < count) step(static_cast<int>(threadIdx.x));
    __syncthreads();
  }

  template <class Step>
  __device__ __forceinline__ void alone(const Step& step) const {
    each(1, [&](int) { step(); });
  }

  __device__ __forceinline__ void sum_points(float depth, float scale) const {
    const ScanColumns& scan = *plan.scan;
    const int i = smaller(static_cast<int>(threadIdx.x), kMostPoints - 1);
    const Placing placing = state.placing;
    const Vec2 arm = placing.rotate({scan.x[i], scan.y[i]});
    WallField::Sample wall = plan.walls.sample({placing.x + arm.x, placing.y + arm.y});
    wall.distance += depth;
    const float inlier = scale * scale / (scale * scale + wall.distance * wall.distance);
    scratch.adder.add(arm, placing.rotate({scan.normal_x[i], scan.normal_y[i]}), wall,
                      static_cast<int>(threadIdx.x) < scan.points ? inlier : 0, state.sums);
  }

  /// A warp for each pose.
  __device__ __forceinline__ void glance(Glance kind, float depth) const {
    const ScanColumns& scan = *plan.scan;
    const ScanModel& model = *plan.model;
    for (auto pose = static_cast<int>(threadIdx.x) / kWarp; pose <= 2 * state.steps; pose += kPointWarps) {
      float score = 0;
#pragma unroll 1
      for (auto i = static_cast<int>(threadIdx.x) % kWarp; i < scan.pieces; i += kWarp) {
        const float distance =
            plan.walls.sample(state.placings[pose] * Vec2{scan.to_x[i], scan.to_y[i]}).distance + depth;
        score += kind == Glance::headings
                     ? larger(0.0F, 1 - fabsf(distance) / kHeadingMetres)
                     : (1 - model.kinds[0].repeats[scan.joins[i]]) * on_wall(distance, model.rough_tolerance);
      }
      score = warp_sum(score);
      if (threadIdx.x % kWarp == 0) state.scores[pose] = score;
    }
  }

  /// Returns whether the piece is buried.
  __device__ __forceinline__ bool see_piece(int i, float depth) const {
    const ScanColumns& scan = *plan.scan;
    const ScanModel& model = *plan.model;
    const WallField& walls = plan.walls;
    const Vec2 from = state.placing * Vec2{scan.from_x[i], scan.from_y[i]};
    const Vec2 to = state.placing * Vec2{scan.to_x[i], scan.to_y[i]};
    const Vec2 third{(to.x - from.x) / 3, (to.y - from.y) / 3};
    const bool is_mapped = walls.is_free(from) || walls.is_free({from.x + third.x, from.y + third.y}) ||
                           walls.is_free({to.x - third.x, to.y - third.y});
    const float to_face = is_mapped ? walls.sample(to).distance : walls.reach;
    const bool is_through = is_mapped && fabsf(to_face + depth) > model.kinds[0].tolerance / 2 &&
                            walls.is_blocked(from, to, scan.margin[i], depth);
    const bool is_unknown = !is_through && (!is_mapped || (to_face > 0 && !walls.is_free(to)));
    const float blur = model.bearing_radians * 3 * sqrtf(third.x * third.x + third.y * third.y);
#pragma unroll
    for (int kind = 0; kind < kWallKinds; ++kind) {
      const float on = on_wall(to_face + depth, model.kinds[kind].tolerance + blur);
      scratch.seen[i][kind] = {is_unknown ? 1 : on, is_through ? 0 : 1 - on, is_through || is_unknown ? 1 - on : 0,
                               model.kinds[kind].repeats[scan.joins[i]]};
    }
    return to_face < -model.thickened_depth / 2;
  }

  /// The forward algorithm.
  __device__ __forceinline__ float log_likelihood(int kind, int chain) const {
    const auto& all_rates = plan.model->kinds[kind].rates;
    const Vec3 rates{all_rates[kOnWall][chain], all_rates[kShort][chain], all_rates[kThrough][chain]};
    const int pieces = plan.scan->pieces;
    Vec3 forward{};
    float log_scale = 0;
    for (int first = 0; first < pieces; first += kPiecesPerRescale) {
      float total = 1;
#pragma unroll
      for (int step = 0; step < kPiecesPerRescale; ++step) {
        if (first + step >= pieces) break;
        const float4 seen = scratch.seen[first + step][kind];
        const Vec3 expected = seen.w * forward + (1 - seen.w) * total * rates;
        forward = {seen.x * expected.x, seen.y * expected.y, seen.z * expected.z};
        total = forward.x + forward.y + forward.z;
      }
      log_scale += __logf(total);
      forward = 1 / total * forward;
    }
    return log_scale;
  }

  __device__ __forceinline__ void judge(bool is_thickened) const {
    const auto thread = static_cast<int>(threadIdx.x);
    const int buried =
        __syncthreads_count(thread < plan.scan->pieces && see_piece(thread, plan.model->depth(is_thickened)));
    if (thread == 0) state.buried = buried;
    // The first warp has the serial steps, and the next few the rays, so the chains go to the last.
    const int lane = kPointThreads - 1 - thread;
    const int kind = lane / kChains;
    if (kind < kWallKinds && plan.model->kinds[kind].is_thickened == is_thickened)
      state.verdict.log_likelihoods[kind][lane % kChains] = log_likelihood(kind, lane % kChains);
    __syncthreads();
  }
};

/// A block for each guess.
__global__ void __launch_bounds__(kPointThreads) match_guesses(const WallsPlan plan) {
  __shared__ MatchState state;
  __shared__ Scratch scratch;
  MatchSearch<BlockTeam>(plan, state, {plan, state, scratch}).run(static_cast<int>(blockIdx.x));
}

}  // namespace

void match_scans(const Stream& stream, const WallsPlan& plan) {
  launch(stream, "match_guesses", match_guesses, plan.count, kPointThreads, plan);
}

}  // namespace cairn::kernels::gpu
