#include <algorithm>
#include <array>

#include "kernels/gp/gp_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/gp/gp_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

constexpr int kChunk = 256;

/// exp(-squared / 4) within reach, and 0 beyond. The range is so short that one series, squared twice, is good to 2e-5.
HWY_INLINE Vector wide_kernel(Vector squared) {
  static_assert(kReachSquared == 16);
  constexpr float kScale = 0.60653066F;  // exp(-1/2), at the middle of the range.
  const Vector t = hn::MulAdd(squared, all(-1.0F / 16), all(0.5F));
  const Vector t2 = t * t;
  const Vector high = hn::MulAdd(t2, all(kScale / 720), hn::MulAdd(t, all(kScale / 120), all(kScale / 24)));
  const Vector middle = hn::MulAdd(t2, high, hn::MulAdd(t, all(kScale / 6), all(kScale / 2)));
  const Vector root = hn::MulAdd(t2, middle, hn::MulAdd(t, all(kScale), all(kScale)));
  return hn::IfThenElseZero(squared < all(kReachSquared), (root * root) * (root * root));
}

/// Features with a lane each.
template <int Size>
struct alignas(64) Columns {
  float x[Size], y[Size], u[Size], v[Size];

  void set(int i, const Feature& feature) {
    x[i] = feature.x;
    y[i] = feature.y;
    u[i] = feature.u;
    v[i] = feature.v;
  }
  Feature get(int i) const { return {x[i], y[i], u[i], v[i]}; }
};

/// Gaussian elimination on the upper triangle, which is all row operations and so needs no sum across lanes.
void factor_one(const GpBankView& bank, const GpSample* samples, int count, int slot) {
  constexpr float kNegligible = 1e-6F;
  const int stride = ceil_div(count, kLanes) * kLanes;
  Columns<kMaxNeighbours> at{};
  alignas(64) float matrix[kMaxNeighbours * kMaxNeighbours];
  float solution[kMaxNeighbours];
  for (int i = 0; i < count; ++i) at.set(i, samples[i].at);
  for (int i = 0; i < count; ++i) {
    for (int j = i / kLanes * kLanes; j < stride; j += kLanes) {
      const Vector x = hn::Load(Floats(), at.x + j) - all(at.x[i]);
      const Vector y = hn::Load(Floats(), at.y + j) - all(at.y[i]);
      const Vector u = hn::Load(Floats(), at.u + j) - all(at.u[i]);
      const Vector v = hn::Load(Floats(), at.v + j) - all(at.v[i]);
      const Vector exponent = hn::Max(all(-0.5F) * (x * x + y * y + u * u + v * v), all(-25));  // Never denormal.
      hn::Store(hn::Exp(Floats(), exponent), Floats(), matrix + i * stride + j);
    }
    matrix[i * stride + i] += bank.model.noise / samples[i].weight;
    solution[i] = samples[i].value - bank.model.prior_mean;
  }
  for (int k = 0; k < count; ++k) {
    const float* pivot_row = matrix + k * stride;
    const float inverse = 1 / pivot_row[k];
    for (int i = k + 1; i < count; ++i) {
      const float factor = pivot_row[i] * inverse;
      if (std::abs(factor) < kNegligible) continue;
      solution[i] -= factor * solution[k];
      float* row = matrix + i * stride;
      for (int j = i / kLanes * kLanes; j < stride; j += kLanes) {
        hn::Store(hn::NegMulAdd(all(factor), hn::Load(Floats(), pivot_row + j), hn::Load(Floats(), row + j)), Floats(),
                  row + j);
      }
    }
  }
  for (int i = count - 1; i >= 0; --i) {
    solution[i] /= matrix[i * stride + i];
    for (int k = 0; k < i; ++k) solution[k] -= matrix[k * stride + i] * solution[i];
    bank.features[slot * kMaxNeighbours + i] = samples[i].at;
    bank.terms[slot * kMaxNeighbours + i] = {solution[i], samples[i].weight};
  }
  bank.counts[slot] = count;
}

void factor_all(const Stream& stream, const GpBankView& bank, const GpBatch& batch) {
  parallel_for(stream, batch.neighbourhoods, 4,
               [&](int i) { factor_one(bank, batch.samples + i * batch.size, batch.counts[i], batch.slots[i]); });
}

/// Adds up factor * (query - sample) for a vector of queries.
struct Moment {
  Vector total, x, y, u, v;

  HWY_INLINE void add(Vector factor, const Feature& sample) {
    total = total + factor;
    x = hn::MulAdd(factor, all(sample.x), x);
    y = hn::MulAdd(factor, all(sample.y), y);
    u = hn::MulAdd(factor, all(sample.u), u);
    v = hn::MulAdd(factor, all(sample.v), v);
  }

  HWY_INLINE void store(const Columns<kLanes>& queries, float* totals, Columns<kLanes>& moments) const {
    hn::StoreU(total, Floats(), totals);
    hn::Store(total * hn::Load(Floats(), queries.x) - x, Floats(), moments.x);
    hn::Store(total * hn::Load(Floats(), queries.y) - y, Floats(), moments.y);
    hn::Store(total * hn::Load(Floats(), queries.u) - u, Floats(), moments.u);
    hn::Store(total * hn::Load(Floats(), queries.v) - v, Floats(), moments.v);
  }
};

/// A lane for each query. The first pass finds the samples within reach; the others are apart so that
/// neither runs out of registers.
void answer_lanes(const GpBankView& bank, int slot, const Columns<kLanes>& queries, const int* places, int lanes,
                  GpResult* results) {
  const Feature* features = bank.features + slot * kMaxNeighbours;
  const GpTerm* terms = bank.terms + slot * kMaxNeighbours;
  alignas(64) float wides[kMaxNeighbours * kLanes];
  int near[kMaxNeighbours];
  int count = 0;
  const Vector xs = hn::Load(Floats(), queries.x);
  const Vector ys = hn::Load(Floats(), queries.y);
#pragma GCC unroll 4
  for (int i = 0, end = bank.counts[slot]; i < end; ++i) {
    const Vector x = xs - all(features[i].x);
    const Vector y = ys - all(features[i].y);
    near[count] = i;
    count += static_cast<int>(!hn::AllFalse(Floats(), hn::MulAdd(x, x, y * y) < all(kReachSquared)));
  }
#pragma GCC unroll 2
  for (int i = 0; i < count; ++i) {
    const Feature& sample = features[near[i]];
    const Vector x = xs - all(sample.x);
    const Vector y = ys - all(sample.y);
    const Vector u = hn::Load(Floats(), queries.u) - all(sample.u);
    const Vector v = hn::Load(Floats(), queries.v) - all(sample.v);
    const Vector squared = hn::MulAdd(x, x, y * y) + hn::MulAdd(u, u, v * v);
    hn::Store(wide_kernel(squared), Floats(), wides + i * kLanes);
  }
  Moment mean{all(0), all(0), all(0), all(0), all(0)};
  Moment density = mean;
  for (int i = 0; i < count; ++i) {
    const Vector wide = hn::Load(Floats(), wides + i * kLanes);
    mean.add(wide * wide * all(terms[near[i]].solved), features[near[i]]);
    density.add(wide * all(terms[near[i]].weight), features[near[i]]);
  }
  float means[kLanes];
  float densities[kLanes];
  Columns<kLanes> mean_moments;
  Columns<kLanes> density_moments;
  mean.store(queries, means, mean_moments);
  density.store(queries, densities, density_moments);
  const GpModel model = bank.model;
  float odds[kLanes];
  GpResult answers[kLanes];
#pragma GCC unroll 1
  for (int i = 0; i < kLanes; ++i) odds[i] = logit_of(means[i], densities[i], model);
  hn::StoreU(hn::Exp(Floats(), hn::Min(load(odds), all(80))), Floats(), odds);
#pragma GCC unroll 1
  for (int i = 0; i < kLanes; ++i)
    answers[i] = classify({means[i], densities[i], mean_moments.get(i), density_moments.get(i)}, odds[i], model);
  for (int i = 0; i < lanes; ++i) results[places[i]] = answers[i];
}

/// Gathers a chunk's queries by slot, since a detection's samples may straddle neighbourhoods.
void answer_chunk(const GpBankView& bank, const Feature* queries, const int* slots, int count, GpResult* results) {
  constexpr int kTable = 2 * kChunk;
  struct Group {
    int slot, lanes;
    int places[kLanes];
  };
  std::array<std::int16_t, kTable> table;
  table.fill(-1);
  std::array<Group, kChunk> groups;
  int group_count = 0;
  const auto answer = [&](Group& group) HWY_ATTR {
    Columns<kLanes> columns;
    for (int i = 0; i < kLanes; ++i) columns.set(i, queries[group.places[std::min(i, group.lanes - 1)]]);
    answer_lanes(bank, group.slot, columns, group.places, group.lanes, results);
    group.lanes = 0;
  };
  for (int i = 0; i < count; ++i) {
    unsigned at = static_cast<unsigned>(slots[i]) % kTable;
    while (table[at] >= 0 && groups[table[at]].slot != slots[i]) at = (at + 1) % kTable;
    if (table[at] < 0) {
      table[at] = static_cast<std::int16_t>(group_count);
      groups[group_count++] = {slots[i], 0, {}};
    }
    Group& group = groups[table[at]];
    group.places[group.lanes++] = i;
    if (group.lanes == kLanes) answer(group);
  }
  for (int i = 0; i < group_count; ++i) {
    if (groups[i].lanes > 0) answer(groups[i]);
  }
}

void answer_all(const Stream& stream, const GpBankView& bank, const Feature* queries, const int* slots, int count,
                GpResult* results) {
  parallel_for(stream, ceil_div(count, kChunk), 4, [&](int chunk) {
    const int first = chunk * kChunk;
    answer_chunk(bank, queries + first, slots + first, std::min(kChunk, count - first), results + first);
  });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(factor_all);
void factor_neighbourhoods(const Stream& stream, const GpBankView& bank, const GpBatch& batch) {
  HWY_DYNAMIC_DISPATCH(factor_all)(stream, bank, batch);
}

HWY_EXPORT(answer_all);
void evaluate_queries(const Stream& stream, const GpBankView& bank, const Feature* queries, const int* slots, int count,
                      GpResult* results) {
  HWY_DYNAMIC_DISPATCH(answer_all)(stream, bank, queries, slots, count, results);
}

}  // namespace cairn::kernels::cpu
#endif
