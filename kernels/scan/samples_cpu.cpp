#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/scan/samples_math.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/scan/samples_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/belief/brick_cpu-inl.hpp"
#include "kernels/scan/beams_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// Gathers the field at a vector of beams at a time.
int score_state(const ScanView& scan, int x, int y, int heading) {
  const auto* words = reinterpret_cast<const std::int32_t*>(scan.field.patches);
  auto sum = hn::Zero(Ints());
  for (int beam = 0; beam < scan.beams; beam += kLanes) {
    const auto ends = BeamEnds(scan, beam, heading, x, y).patches();
    sum = sum + hn::And(hn::GatherOffset(Ints(), words, ends), hn::Set(Ints(), 0xFF));
  }
  return hn::GetLane(hn::SumOfLanes(Ints(), sum));
}

template <class Cell>
void score_sample(const TensorView& tensor, const SamplesPlan& plan, int sample) {
  const int x = plan.picks.samples[sample] % plan.picks.width;
  const int y = plan.picks.samples[sample] / plan.picks.width;
  const int tile = tensor.tile_at[y / kTileSide * tensor.tiles_x + x / kTileSide];
  const float stands_for = plan.stands_for(sample);
  for (int heading = 0; heading < tensor.headings; ++heading) {
    const Cell* cell = readable_brick<Cell>(tensor, tile, heading) + cpu_slot(x % kTileSide, y % kTileSide);
    const float belief = hn::GetLane(load_cells(hn::CappedTag<float, 1>(), cell));
    plan.states[sample * tensor.headings + heading] = {
        belief, belief > 0 ? static_cast<float>(score_state(plan.scan, x, y, heading)) : 0, stands_for};
  }
}

SampleFactors find_factors(const TensorView& tensor, const SamplesPlan& plan) {
  const int count = plan.sample_count() * tensor.headings;
  float best_score = 0;
  for (int i = 0; i < count; ++i) best_score = std::max(best_score, plan.states[i].score);
  SampleSums sums{};
  for (int first = 0; first < count; first += tensor.headings) {
    SampleSums sample{};
    for (const SampledState* state = plan.states + first; state < plan.states + first + tensor.headings; ++state) {
      if (state->belief > 0) sample = sample + plan.sums_of(*state, best_score);
    }
    sums = sums + sample;
  }
  return sums.factors(best_score, *tensor.peak);
}

template <class Cell>
float apply_to_tile(const TensorView& tensor, const SamplesPlan& plan, int tile_index) {
  const Tile& tile = tensor.tiles[tile_index];
  std::vector<std::pair<int, int>> slots_and_samples;
  for (int slot = 0; slot < kBrickCells; ++slot) {
    const int sample = plan.picks.sample_at[(tile.y + slot / kTileSide) * plan.picks.width + tile.x + slot % kTileSide];
    if (sample != kNoSample) slots_and_samples.emplace_back(slot, sample);
  }
  const SampleFactors factors = *plan.factors;
  TileWriter<Cell> writer(tensor, tensor.layer, tile_index);
  HWY_ALIGN float values[kBrickCells];
  for (int heading = 0; heading < tensor.headings; ++heading) {
    if (!tensor.is_live(tile_index, heading)) continue;
    const Cell* cells = readable_brick<Cell>(tensor, tile_index, heading);
    for (int slot = 0; slot < kBrickCells; slot += kLanes) {
      hn::Store(all(factors.unsampled) * load_cells(Floats(), cells + slot), Floats(), values + slot);
    }
    for (const auto& [slot, sample] : slots_and_samples) {
      const SampledState& state = plan.states[sample * tensor.headings + heading];
      values[slot] = factors.sampled * plan.relative_posterior(state, factors.best_score);
    }
    writer.write(heading, [&](int slot) { return hn::Load(Floats(), values + slot); });
  }
  return writer.finish();
}

void score_all_samples(const Stream& stream, const TensorView& tensor, const SamplesPlan& plan) {
  parallel_for(stream, plan.sample_count(), 32,
               [&](int sample) { (tensor.exact ? score_sample<float> : score_sample<Half>)(tensor, plan, sample); });
  *plan.factors = find_factors(tensor, plan);
  *tensor.spare_peak = 0;
  *tensor.next_peak = largest_over_tiles(stream, tensor, live_tiles(tensor), [&](auto cell, int tile) {
    return apply_to_tile<decltype(cell)>(tensor, plan, tile);
  });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {
HWY_EXPORT(score_all_samples);
void score_samples(const Stream& stream, const TensorView& tensor, const SamplesPlan& plan) {
  HWY_DYNAMIC_DISPATCH(score_all_samples)(stream, tensor, plan);
}
}  // namespace cairn::kernels::cpu
#endif
