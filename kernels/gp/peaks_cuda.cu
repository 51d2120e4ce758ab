#include "kernels/gp/peaks_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kGridThreads = 256;
/// A grid's mass is about 1 at most, and its nodes are under 8 sigmas apart, so sums in sigmas fit.
constexpr float kFixedPoint = 0x1p56F;

/// A block for each grid.
__global__ void __launch_bounds__(kGridThreads) query_nodes(const PeakPlan plan) {
  const NodeGrid grid = plan.grids[blockIdx.x];
  for (auto node = static_cast<int>(threadIdx.x); node < grid.nodes(); node += kGridThreads) {
    const Vec3 at = grid.middle + static_cast<float>(node % grid.width() - grid.reach_x) * grid.along_x +
                    static_cast<float>(node / grid.width() - grid.reach_y) * grid.along_y;
    const int row = clamped(static_cast<int>(at.y / kGpTileSide), 0, grid.rows - 1);
    const TileRow run = plan.rows[grid.first_row + row];
    const int column = clamped(static_cast<int>(floorf(at.x / kGpTileSide)) - run.first_column, 0, run.columns - 1);
    plan.queries[grid.first_node + node] = query_in_tile(at, run.first_column + column, row, plan.heading_radius);
    plan.slots[grid.first_node + node] = plan.tile_slots[run.first_slot + column];
  }
}

__device__ __forceinline__ int highest_around(const NodeGrid& grid, const float* masses, int node) {
  const int x = node % grid.width();
  const int y = node / grid.width();
  int best = node;
  float highest = masses[node];
  for (int row = larger(y - 1, 0); row <= smaller(y + 1, grid.height() - 1); ++row) {
    for (int column = larger(x - 1, 0); column <= smaller(x + 1, grid.width() - 1); ++column) {
      const int next = row * grid.width() + column;
      best = masses[next] > highest ? next : best;
      highest = larger(highest, masses[next]);
    }
  }
  return best;
}

/// A block for each grid.
__global__ void __launch_bounds__(kGridThreads) climb_to_peaks(const PeakPlan plan) {
  const NodeGrid grid = plan.grids[blockIdx.x];
  float* masses = plan.masses + grid.first_node;
  int* uphill = plan.uphill + grid.first_node;
  FixedSums* sums = plan.sums + grid.first_node;
  const auto each_node = [&](const auto& step) {
    for (auto node = static_cast<int>(threadIdx.x); node < grid.nodes(); node += kGridThreads) step(node);
    __syncthreads();
  };
  const auto sigmas_from = [&](int from, int node) {
    return float2{static_cast<float>(node % grid.width() - from % grid.width()) * grid.sigmas_x,
                  static_cast<float>(node / grid.width() - from / grid.width()) * grid.sigmas_y};
  };
  each_node([&](int node) {
    const auto [x, y] = sigmas_from(grid.nodes() / 2, node);
    masses[node] = larger(0.0F, plan.results[grid.first_node + node].likelihood - plan.prior) * grid.middle_mass() *
                   __expf(-(x * x + y * y) / 2);
  });
  each_node([&](int node) {
    uphill[node] = masses[node] > 0 ? highest_around(grid, masses, node) : -1;
    if (uphill[node] == node) sums[node] = {};
  });
  each_node([&](int node) {
    if (uphill[node] < 0) return;
    int summit = node;
    while (uphill[summit] != summit) summit = uphill[summit];
    const auto [x, y] = sigmas_from(summit, node);
    const float terms[] = {1, x, y, x * x, x * y, y * y};
#pragma unroll
    for (int i = 0; i < 6; ++i)
      atomicAdd(&sums[summit].values[i], static_cast<long long>(kFixedPoint * masses[node] * terms[i]));
  });
  each_node([&](int node) {
    if (uphill[node] != node) return;
    const auto sum = [&](int i) {
      return static_cast<float>(static_cast<long long>(sums[node].values[i])) / kFixedPoint;
    };
    if (sum(0) < plan.least_mass) return;
    const float x = 1 / grid.sigmas_x;
    const float y = 1 / grid.sigmas_y;
    const PeakSums in_steps{sum(0), sum(1) * x, sum(2) * y, sum(3) * x * x, sum(4) * x * y, sum(5) * y * y};
    plan.peaks[atomicAdd(plan.peak_count, 1)] = in_steps.peak(grid, static_cast<int>(blockIdx.x), node);
  });
}

}  // namespace

void place_nodes(const Stream& stream, const PeakPlan& plan) {
  launch(stream, "query_nodes", query_nodes, plan.count, kGridThreads, plan);
}

void gather_peaks(const Stream& stream, const PeakPlan& plan) {
  launch(stream, "climb_to_peaks", climb_to_peaks, plan.count, kGridThreads, plan);
}

}  // namespace cairn::kernels::gpu
