#include "kernels/gp/sums.hpp"

#include <utility>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

void SampleSummer::add_samples(SampleSet set, const double* offsets, int count) {
  set.first = static_cast<int>(queued_.offsets.size());
  set.count = count;
  queued_.sets.push_back(set);
  queued_.offsets.resize(set.first + count);
  for (int i = 0; i < count; ++i, offsets += 3) {
    queued_.offsets[set.first + i] = {static_cast<float>(offsets[0]), static_cast<float>(offsets[1]),
                                      static_cast<float>(offsets[2])};
  }
}

std::vector<AnswerSums> SampleSummer::sum(GpBank& bank) {
  const auto [sets, slots, offsets] = std::exchange(queued_, {});
  if (sets.empty()) return {};
  queued_.offsets.reserve(offsets.size());
  for (const int slot : slots) bank.check_slot(slot);
  const std::size_t samples = offsets.size();
  std::vector<float> columns(3 * samples + kWidestVector);
  for (std::size_t i = 0; i < samples; ++i) {
    columns[i] = offsets[i].x;
    columns[samples + i] = offsets[i].y;
    columns[2 * samples + i] = offsets[i].z;
  }
  sets_.assign(stream_, sets);
  tile_slots_.assign(stream_, slots);
  offsets_.assign(stream_, columns);
  const auto reserve = [&](auto&... buffers) { (buffers.reserve(stream_, samples), ...); };
  reserve(queries_, slots_, results_);
  sums_.reserve(stream_, sets.size());
  const float* x = offsets_.data();
  const SumsPlan plan{sets_.data(),
                      tile_slots_.data(),
                      static_cast<int>(sets.size()),
                      x,
                      x + samples,
                      x + 2 * samples,
                      queries_.data(),
                      slots_.data(),
                      results_.data(),
                      sums_.data()};
  CAIRN_DISPATCH(place_samples, stream_, plan);
  CAIRN_DISPATCH(evaluate_queries, stream_, bank.view(), plan.queries, plan.slots, static_cast<int>(samples),
                 results_.data());
  CAIRN_DISPATCH(sum_samples, stream_, plan);
  std::vector<AnswerSums> sums(sets.size());
  sums_.fetch(stream_, sums);
  bank.wait();
  return sums;
}

}  // namespace cairn::kernels
