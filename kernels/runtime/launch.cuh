#pragma once

#include <cuda_runtime.h>

#include <string>

#include "kernels/runtime/error.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels::gpu {

inline constexpr int kWarp = 32;
inline constexpr unsigned kAllLanes = 0xFFFFFFFFU;

inline void check(cudaError_t status, const char* call) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // Otherwise the next launch would be blamed for this error too.
  throw DeviceError(std::string(call) + ": " + cudaGetErrorString(status));
}

/// Queues a kernel. An empty grid is no work, although CUDA calls it an error.
template <class... Parameters, class... Arguments>
void launch(const Stream& stream, const char* name, void (*kernel)(Parameters...), int blocks, int threads,
            const Arguments&... arguments) {
  if (blocks == 0) return;
  kernel<<<blocks, threads, 0, static_cast<cudaStream_t>(stream.native())>>>(arguments...);
  check(cudaGetLastError(), name);
}

/// CUB's own functors differ between CUDA 12 and 13.
struct Larger {
  template <class T>
  __device__ T operator()(T a, T b) const {
    return a > b ? a : b;
  }
};

/// Over a whole warp; every lane gets it.
__device__ inline float warp_sum(float value) {
  for (int step = kWarp / 2; step > 0; step /= 2) value += __shfl_xor_sync(kAllLanes, value, step);
  return value;
}

/// Non-negative floats order as their bit patterns do.
__device__ inline void atomic_max(float* address, float non_negative) {
  atomicMax(reinterpret_cast<unsigned*>(address), __float_as_uint(non_negative));
}

}  // namespace cairn::kernels::gpu
