#include "kernels/gp/blas.hpp"
#include "kernels/gp/gp_math.hpp"
#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kQueryThreads = 128;

struct Systems {
  float *matrices, *right_sides;
  float **matrix_pointers, **right_side_pointers;
};

/// A block for each neighbourhood, and a thread for each row. Padding gets rows of the identity.
__global__ void __launch_bounds__(kMaxNeighbours)
    fill_systems(const GpBatch batch, const GpModel model, const Systems systems) {
  __shared__ Feature features[kMaxNeighbours];
  const int row = static_cast<int>(threadIdx.x);
  const int first = static_cast<int>(blockIdx.x) * batch.size;
  const int count = batch.counts[blockIdx.x];
  const GpSample own = batch.samples[first + smaller(row, batch.size - 1)];
  features[row] = own.at;
  __syncthreads();
  if (row >= batch.size) return;
  float* matrix = systems.matrices + first * batch.size;
  const float diagonal = row < count ? 1 + model.noise / own.weight : 1;
  for (int column = 0; column < batch.size; ++column) {
    const float similarity =
        row < count && column < count ? __expf(-0.5F * squared_norm(own.at - features[column])) : 0;
    matrix[column * batch.size + row] = column == row ? diagonal : similarity;
  }
  systems.right_sides[first + row] = row < count ? own.value - model.prior_mean : 0;
  if (row > 0) return;
  systems.matrix_pointers[blockIdx.x] = matrix;
  systems.right_side_pointers[blockIdx.x] = systems.right_sides + first;
}

__global__ void __launch_bounds__(kMaxNeighbours)
    store_solutions(const GpBankView bank, const GpBatch batch, const float* solutions, const int* statuses,
                    int* failures) {
  const int row = static_cast<int>(threadIdx.x);
  const int slot = batch.slots[blockIdx.x];
  const int count = batch.counts[blockIdx.x];
  if (row == 0) bank.counts[slot] = count;
  if (row == 0 && statuses[blockIdx.x] != 0) atomicAdd(failures, 1);
  if (row >= count) return;
  const int from = static_cast<int>(blockIdx.x) * batch.size + row;
  bank.features[slot * kMaxNeighbours + row] = batch.samples[from].at;
  bank.terms[slot * kMaxNeighbours + row] = {solutions[from], batch.samples[from].weight};
}

__device__ __forceinline__ void add_scaled(Feature& sum, float factor, const Feature& offset) {
  sum = {sum.x + factor * offset.x, sum.y + factor * offset.y, sum.u + factor * offset.u, sum.v + factor * offset.v};
}

/// A thread for each query, with its sums in registers. A warp's queries are one detection's, so they mostly share a
/// neighbourhood and each load is a broadcast.
__global__ void __launch_bounds__(kQueryThreads)
    answer_queries(const GpBankView bank, const Feature* queries, const int* slots, int count, GpResult* results) {
  const auto index = static_cast<int>(blockIdx.x * kQueryThreads + threadIdx.x);
  if (index >= count) return;
  const Feature query = queries[index];
  const int first = slots[index] * kMaxNeighbours;
  const int end = first + bank.counts[slots[index]];
  GpSums sums{};
  for (int i = first; i < end; ++i) {
    const Feature sample = bank.features[i];
    const GpTerm term = bank.terms[i];
    const Feature offset = query - sample;
    const float squared = squared_norm(offset);
    const float wide = squared < kReachSquared ? __expf(-0.25F * squared) : 0;
    const float mean = term.solved * wide * wide;
    const float density = term.weight * wide;
    sums.mean += mean;
    sums.density += density;
    add_scaled(sums.mean_moment, mean, offset);
    add_scaled(sums.density_moment, density, offset);
  }
  results[index] = classify(sums, __expf(logit_of(sums.mean, sums.density, bank.model)), bank.model);
}

}  // namespace

void factor_neighbourhoods(const Stream& stream, Blas& blas, const GpBankView& bank, const GpBatch& batch,
                           int* failures) {
  const auto rows = static_cast<std::size_t>(batch.neighbourhoods) * batch.size;
  const Buffer<float> numbers(stream, rows * (batch.size + 1));
  const Buffer<float*> pointers(stream, 2 * batch.neighbourhoods);
  const Buffer<int> statuses(stream, batch.neighbourhoods);
  const Systems systems{numbers.data(), numbers.data() + rows * batch.size, pointers.data(),
                        pointers.data() + batch.neighbourhoods};
  launch(stream, "fill_systems", fill_systems, batch.neighbourhoods, kMaxNeighbours, batch, bank.model, systems);
  solve_batched(stream, blas, systems.matrix_pointers, systems.right_side_pointers, batch.size, batch.neighbourhoods,
                statuses.data());
  launch(stream, "store_solutions", store_solutions, batch.neighbourhoods, kMaxNeighbours, bank, batch,
         systems.right_sides, statuses.data(), failures);
}

void evaluate_queries(const Stream& stream, const GpBankView& bank, const Feature* queries, const int* slots, int count,
                      GpResult* results) {
  launch(stream, "answer_queries", answer_queries, ceil_div(count, kQueryThreads), kQueryThreads, bank, queries, slots,
         count, results);
}

}  // namespace cairn::kernels::gpu
