#pragma once

#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/kernel_clock.hpp"
#include "kernels/runtime/stream.hpp"

/// Calls `gpu::kernel` or `cpu::kernel`, whichever runs on the stream's device.
#define CAIRN_DISPATCH(kernel, stream, ...) \
  do {                                      \
    if ((stream).device() == Device::cpu) { \
      const KernelClock::Lap lap;           \
      cpu::kernel(stream, __VA_ARGS__);     \
    } else if constexpr (kHasCuda) {        \
      gpu::kernel(stream, __VA_ARGS__);     \
    }                                       \
  } while (false)
