#include <algorithm>
#include <vector>

#include "kernels/gp/peaks_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/gp/peaks_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/gp/queries_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

constexpr int kGridsPerTask = 32;

/// The steps from a grid's middle of consecutive nodes, which may span rows.
struct NodeSteps {
  HWY_INLINE NodeSteps(const NodeGrid& grid, int first) {
    const Vector nodes = hn::Iota(Floats(), static_cast<float>(first));
    const Vector width = all(static_cast<float>(grid.width()));
    const Vector row = hn::Floor((nodes + all(0.5F)) / width);
    x = hn::NegMulAdd(row, width, nodes) - all(static_cast<float>(grid.reach_x));
    y = row - all(static_cast<float>(grid.reach_y));
  }

  Vector x, y;
};

void place_grid(const PeakPlan& plan, const NodeGrid& grid) {
  static_assert(sizeof(TileRow) == 3 * sizeof(int));
  const TileRow* rows = plan.rows + grid.first_row;
  for (int first = 0; first < grid.nodes(); first += kLanes) {
    const NodeSteps steps(grid, first);
    const auto along = [&](float Vec3::*axis) HWY_ATTR {
      return hn::MulAdd(steps.x, all(grid.along_x.*axis),
                        hn::MulAdd(steps.y, all(grid.along_y.*axis), all(grid.middle.*axis)));
    };
    const Vectors3 at{along(&Vec3::x), along(&Vec3::y), along(&Vec3::z)};
    const auto row = hn::Clamp(tile_of(at.y), ints(0), ints(grid.rows - 1));
    const auto of_row = [&](const int* field) HWY_ATTR { return hn::GatherIndex(Ints(), field, row * ints(3)); };
    const auto first_column = of_row(&rows->first_column);
    const auto column = hn::Clamp(tile_of(at.x) - first_column, ints(0), of_row(&rows->columns) - ints(1));
    QueryLanes(at, first_column + column, row, of_row(&rows->first_slot) + column, plan.heading_radius)
        .store(grid.nodes() - first, plan.tile_slots, plan.queries + grid.first_node + first,
               plan.slots + grid.first_node + first);
  }
}

void place_grids(const Stream& stream, const PeakPlan& plan) {
  parallel_for(stream, plan.count, kGridsPerTask, [&](int i) { place_grid(plan, plan.grids[i]); });
}

/// One grid's nodes. Most have no mass, so those that do are listed.
class Watershed {
 public:
  HWY_INLINE void weigh(const PeakPlan& plan, const NodeGrid& grid) {
    const int margin = grid.width() + 1;
    padded_.assign(grid.nodes() + 2 * margin + kLanes, 0);
    float* masses = padded_.data() + margin;
    const GpResult* results = plan.results + grid.first_node;
    for (int node = 0; node < grid.nodes(); ++node) masses[node] = results[node].likelihood - plan.prior;
    for (int first = 0; first < grid.nodes(); first += kLanes) {
      const NodeSteps steps(grid, first);
      const Vector x = steps.x * all(grid.sigmas_x);
      const Vector y = steps.y * all(grid.sigmas_y);
      const Vector exponent = hn::Max(all(-0.5F) * hn::MulAdd(x, x, y * y), all(-25));  // Spare lanes are far out.
      hn::StoreU(hn::Max(load(masses + first), all(0)) * all(grid.middle_mass()) * hn::Exp(Floats(), exponent),
                 Floats(), masses + first);
    }
  }

  HWY_INLINE void point_uphill(const NodeGrid& grid) {
    const float* masses = padded_.data() + grid.width() + 1;
    uphill_.resize(grid.nodes() + kLanes);
    heavy_.resize(grid.nodes() + kLanes);
    heavy_count_ = 0;
    for (int first = 0; first < grid.nodes(); first += kLanes) {
      Vector highest = load(masses + first);
      const auto has_mass = highest > all(0);
      if (hn::AllFalse(Floats(), has_mass)) continue;
      const Vector x = NodeSteps(grid, first).x;
      Vector way = all(0);
      for (int dy = -1; dy <= 1; ++dy) {
        for (int dx = -1; dx <= 1; ++dx) {
          const Vector next = load(masses + first + dy * grid.width() + dx);
          const auto is_higher = hn::And(
              next > highest, hn::Abs(x + all(static_cast<float>(dx))) <= all(static_cast<float>(grid.reach_x)));
          highest = hn::IfThenElse(is_higher, next, highest);
          way = hn::IfThenElse(is_higher, all(static_cast<float>(dy * grid.width() + dx)), way);
        }
      }
      hn::StoreU(hn::Iota(Ints(), first) + hn::ConvertTo(Ints(), way), Ints(), &uphill_[first]);
      for (unsigned bits = bits_of(has_mass); bits != 0; bits &= bits - 1)
        heavy_[heavy_count_++] = first + __builtin_ctz(bits);
    }
  }

  HWY_INLINE void list_peaks(const PeakPlan& plan, int index) {
    const NodeGrid& grid = plan.grids[index];
    const float* masses = padded_.data() + grid.width() + 1;
    summits_.clear();
    // A summit's entry becomes the complement of its number, and so does that of each node that is found to reach it.
    for (int i = 0; i < heavy_count_; ++i) {
      const int node = heavy_[i];
      if (uphill_[node] != node) continue;
      uphill_[node] = ~static_cast<int>(summits_.size());
      summits_.push_back({node, node % grid.width(), node / grid.width(), {}});
    }
    for (int i = 0, row = 0; i < heavy_count_; ++i) {
      const int node = heavy_[i];
      int label = uphill_[node];
      while (label >= 0) label = uphill_[label];
      uphill_[node] = label;
      while (node >= (row + 1) * grid.width()) ++row;
      Summit& summit = summits_[~label];
      const auto x = static_cast<float>(node - row * grid.width() - summit.column);
      const auto y = static_cast<float>(row - summit.row);
      const float mass = masses[node];
      const PeakSums& sum = summit.sums;
      summit.sums = {sum.mass + mass,       sum.x + mass * x,      sum.y + mass * y,
                     sum.xx + mass * x * x, sum.xy + mass * x * y, sum.yy + mass * y * y};
    }
    for (const Summit& summit : summits_) {
      if (summit.sums.mass >= plan.least_mass)
        plan.peaks[__atomic_fetch_add(plan.peak_count, 1, __ATOMIC_RELAXED)] =
            summit.sums.peak(grid, index, summit.node);
    }
  }

 private:
  struct Summit {
    int node, column, row;
    PeakSums sums;
  };

  std::vector<float> padded_;  ///< The masses, with a row and a node of zeros before and after.
  std::vector<int> uphill_, heavy_;
  int heavy_count_ = 0;
  std::vector<Summit> summits_;
};

void climb_some_grids(const PeakPlan& plan, int first) {
  Watershed watershed;
  for (int i = first; i < std::min(first + kGridsPerTask, plan.count); ++i) {
    watershed.weigh(plan, plan.grids[i]);
    watershed.point_uphill(plan.grids[i]);
    watershed.list_peaks(plan, i);
  }
}

void climb_grids(const Stream& stream, const PeakPlan& plan) {
  parallel_for(stream, ceil_div(plan.count, kGridsPerTask), 1,
               [&](int i) { climb_some_grids(plan, i * kGridsPerTask); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(place_grids);
void place_nodes(const Stream& stream, const PeakPlan& plan) { HWY_DYNAMIC_DISPATCH(place_grids)(stream, plan); }

HWY_EXPORT(climb_grids);
void gather_peaks(const Stream& stream, const PeakPlan& plan) { HWY_DYNAMIC_DISPATCH(climb_grids)(stream, plan); }

}  // namespace cairn::kernels::cpu
#endif
