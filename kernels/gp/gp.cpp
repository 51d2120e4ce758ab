#include "kernels/gp/gp.hpp"

#include <algorithm>

#include "kernels/gp/blas.hpp"
#include "kernels/runtime/dispatch.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn::kernels {

GpBank::GpBank(Stream& stream, int slots, const GpModel& model)
    : stream_(stream),
      model_(model),
      features_(stream, static_cast<std::size_t>(slots) * kMaxNeighbours),
      terms_(stream, features_.size()),
      counts_(stream, slots),
      failures_(stream, 1) {
  counts_.zero(stream);
  failures_.zero(stream);
  if constexpr (kHasCuda) {
    if (stream.device() == Device::cpu) return;
    // cuBLAS loads its kernels at their first use, which takes long enough to stall a drive.
    blas_ = gpu::load_blas(stream);
    factor({{0, std::vector<GpSample>(kMaxNeighbours, {{}, 0, 1})}});
    counts_.zero(stream);
    wait();
  }
}

void GpBank::wait() {
  int failures = 0;
  if (std::exchange(is_unchecked_, false)) stream_.fetch(&failures, failures_.data(), sizeof failures);
  stream_.synchronize();
  if (failures > 0) throw DeviceError("cublasSgetrfBatched: " + std::to_string(failures) + " matrices are singular");
}

void GpBank::check_slot(int slot) const {
  if (static_cast<std::size_t>(slot) >= counts_.size()) throw std::out_of_range("the bank has no such slot");
}

void GpBank::factor(const std::vector<Neighbourhood>& neighbourhoods) {
  constexpr int kBatch = 256;  // Their matrices take up to 26 MB on a GPU.
  const auto count = static_cast<int>(neighbourhoods.size());
  for (int first = 0; first < count; first += kBatch)
    factor_batch(&neighbourhoods[first], std::min(kBatch, count - first));
}

void GpBank::factor_batch(const Neighbourhood* first, int count) {
  std::vector<int> slots(count);
  std::vector<int> counts(count);
  for (int i = 0; i < count; ++i) {
    check_slot(slots[i] = first[i].slot);
    if (first[i].samples.size() > kMaxNeighbours) throw std::length_error("a neighbourhood has too many samples");
    counts[i] = static_cast<int>(first[i].samples.size());
  }
  const int size = std::max(1, *std::max_element(counts.begin(), counts.end()));
  std::vector<GpSample> padded(static_cast<std::size_t>(count) * size);
  for (int i = 0; i < count; ++i) std::copy_n(first[i].samples.begin(), counts[i], &padded[i * size]);
  const Buffer<GpSample> device_samples(stream_, padded);
  const Buffer<int> device_slots(stream_, slots);
  const Buffer<int> device_counts(stream_, counts);
  const GpBatch batch{device_samples.data(), device_slots.data(), device_counts.data(), count, size};
  if (stream_.device() == Device::cpu) {
    const KernelClock::Lap lap;
    cpu::factor_neighbourhoods(stream_, view(), batch);
  } else if constexpr (kHasCuda) {
    gpu::factor_neighbourhoods(stream_, *blas_, view(), batch, failures_.data());
    is_unchecked_ = true;
  }
}

std::vector<GpResult> GpBank::evaluate(const std::vector<Feature>& queries, const std::vector<int>& slots) {
  if (queries.size() != slots.size()) throw std::invalid_argument("each query needs a slot");
  for (const int slot : slots) check_slot(slot);
  queries_.assign(stream_, queries);
  query_slots_.assign(stream_, slots);
  results_.reserve(stream_, queries.size());
  CAIRN_DISPATCH(evaluate_queries, stream_, view(), queries_.data(), query_slots_.data(),
                 static_cast<int>(queries.size()), results_.data());
  std::vector<GpResult> results(queries.size());
  results_.fetch(stream_, results);
  wait();
  return results;
}

}  // namespace cairn::kernels
