#pragma once

/// Marks per-element maths that the CUDA and the CPU kernels share.
#ifdef __CUDACC__
#define CAIRN_HOST_DEVICE __host__ __device__ __forceinline__
#else
#define CAIRN_HOST_DEVICE inline
#endif

/// Before a short loop over an array that must stay in a GPU's registers.
#ifdef __CUDA_ARCH__
#define CAIRN_UNROLL _Pragma("unroll")
#else
#define CAIRN_UNROLL
#endif

namespace cairn::kernels {

template <class T>
CAIRN_HOST_DEVICE T larger(T a, T b) {
  return a > b ? a : b;
}

template <class T>
CAIRN_HOST_DEVICE T smaller(T a, T b) {
  return a < b ? a : b;
}

template <class T>
CAIRN_HOST_DEVICE T clamped(T value, T low, T high) {
  return smaller(larger(value, low), high);
}

CAIRN_HOST_DEVICE constexpr int ceil_div(int value, int divisor) { return (value + divisor - 1) / divisor; }

/// `index` modulo `count`, for an index at most one period outside [0, count).
CAIRN_HOST_DEVICE int wrapped(int index, int count) {
  if (index < 0) return index + count;
  return index >= count ? index - count : index;
}

}  // namespace cairn::kernels
