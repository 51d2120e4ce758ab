#pragma once

#include <cuda_runtime.h>

#include <string>
#include <type_traits>

#include "kernels/runtime/error.hpp"
#include "kernels/runtime/queue.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn::kernels::gpu {

inline constexpr int kWarp = 32;
inline constexpr unsigned kAllLanes = 0xFFFFFFFFU;

inline void check(cudaError_t status, const char* call) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // Otherwise the next launch would be blamed for this error too.
  throw DeviceError(std::string(call) + ": " + cudaGetErrorString(status));
}

/// Queues a kernel, with its arguments converted to its parameters' types. An empty grid is no work, although CUDA
/// calls it an error.
template <class... Parameters>
void launch(const Stream& stream, const char* name, void (*kernel)(Parameters...), int blocks, int threads,
            const std::decay_t<Parameters>&... arguments) {
  if (blocks == 0) return;
  stream.queue().commands().launch(name, reinterpret_cast<const void*>(kernel), blocks, threads,
                                   {{&arguments, sizeof arguments}...});
}

__device__ inline int lane() { return static_cast<int>(threadIdx.x) % kWarp; }
__device__ inline int warp() { return static_cast<int>(threadIdx.x) / kWarp; }
/// In the whole grid.
__device__ inline int thread_index() { return static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x); }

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

/// Of non-negative values over a whole warp; every lane gets it.
__device__ inline float warp_max(float value) {
#if __CUDA_ARCH__ >= 800
  return __uint_as_float(__reduce_max_sync(kAllLanes, __float_as_uint(value)));
#else
  for (int step = kWarp / 2; step > 0; step /= 2) value = fmaxf(value, __shfl_xor_sync(kAllLanes, value, step));
  return value;
#endif
}

/// Non-negative floats order as their bit patterns do.
__device__ inline void atomic_max(float* address, float non_negative) {
  atomicMax(reinterpret_cast<unsigned*>(address), __float_as_uint(non_negative));
}

}  // namespace cairn::kernels::gpu
