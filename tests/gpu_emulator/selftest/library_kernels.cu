#include <thrust/device_vector.h>
#include <thrust/remove.h>
#include <thrust/sort.h>

#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_reduce.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/runtime/launch.cuh"
#include "tests/gpu_emulator/selftest/library_kernels.hpp"

namespace cairn::testing {
namespace {

template <class T>
T* raw(thrust::device_vector<T>& vector) {
  return thrust::raw_pointer_cast(vector.data());
}

template <class T>
std::vector<T> to_host(const thrust::device_vector<T>& vector) {
  std::vector<T> values(vector.size());
  thrust::copy(vector.begin(), vector.end(), values.begin());
  return values;
}

/// CUB is called once to size its scratch, and again to work.
template <class Algorithm>
void with_scratch(const Algorithm& algorithm) {
  std::size_t bytes = 0;
  kernels::gpu::check(algorithm(nullptr, bytes), "sizing CUB's scratch");
  void* scratch = nullptr;
  kernels::gpu::check(cudaMalloc(&scratch, bytes), "cudaMalloc");
  kernels::gpu::check(algorithm(scratch, bytes), "CUB");
  kernels::gpu::check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
  kernels::gpu::check(cudaFree(scratch), "cudaFree");
}

struct NotPositive {
  __device__ bool operator()(float value) const { return value <= 0; }
};

struct Ascending {
  __device__ bool operator()(float a, float b) const { return a < b; }
};

}  // namespace

void cub_sort_pairs(std::vector<std::uint32_t>& keys, std::vector<int>& values) {
  thrust::device_vector<std::uint32_t> keys_in(keys), keys_out(keys.size());
  thrust::device_vector<int> values_in(values), values_out(values.size());
  with_scratch([&](void* scratch, std::size_t& bytes) {
    return cub::DeviceRadixSort::SortPairs(scratch, bytes, raw(keys_in), raw(keys_out), raw(values_in), raw(values_out),
                                           static_cast<int>(keys.size()));
  });
  keys = to_host(keys_out);
  values = to_host(values_out);
}

std::vector<int> cub_inclusive_sum(const std::vector<int>& values) {
  thrust::device_vector<int> in(values), out(values.size());
  with_scratch([&](void* scratch, std::size_t& bytes) {
    return cub::DeviceScan::InclusiveSum(scratch, bytes, raw(in), raw(out), static_cast<int>(values.size()));
  });
  return to_host(out);
}

long long cub_sum(const std::vector<int>& values) {
  thrust::device_vector<int> in(values);
  thrust::device_vector<long long> out(1);
  with_scratch([&](void* scratch, std::size_t& bytes) {
    return cub::DeviceReduce::Sum(scratch, bytes, raw(in), raw(out), static_cast<int>(values.size()));
  });
  return out[0];
}

std::vector<float> thrust_sorted_positives(const std::vector<float>& values) {
  thrust::device_vector<float> on_device(values);
  const auto end = thrust::remove_if(on_device.begin(), on_device.end(), NotPositive());
  thrust::sort(on_device.begin(), end, Ascending());
  std::vector<float> sorted = to_host(on_device);
  sorted.resize(end - on_device.begin());
  return sorted;
}

}  // namespace cairn::testing
