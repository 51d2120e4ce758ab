// What the stand-in's CUDA entry points share.
#pragma once

#include <cuda_runtime_api.h>
#include <fmt/core.h>

#include "tests/gpu_emulator/device.hpp"

namespace cairn::emulator {

inline thread_local cudaError_t last_error = cudaSuccess;

/// Runs a call, and turns a Fault into the error that every later call gets too. Clean-up runs even after one.
template <class Call>
cudaError_t guarded(const char* name, const Call& call, bool cleans_up = false) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  try {
    if (device.fault.empty() || cleans_up) call(device);
  } catch (const Fault& fault) {
    if (device.fault.empty())
      device.fault = fmt::format("{}; met by {} at {}", fault.what(), name, HostPlace().describe());
  } catch (const std::bad_alloc&) {
    return last_error = cudaErrorMemoryAllocation;
  }
  return device.fault.empty() ? cudaSuccess : last_error = cudaErrorLaunchFailure;
}

inline Copy copy_of(void* to, const void* from, std::size_t size, cudaMemcpyKind kind) {
  if (kind == cudaMemcpyHostToDevice) return {Copy::Way::to_device, to, from, size};
  if (kind == cudaMemcpyDeviceToHost) return {Copy::Way::to_host, to, from, size};
  if (kind == cudaMemcpyDeviceToDevice) return {Copy::Way::on_device, to, from, size};
  throw Fault(fmt::format("unknown cudaMemcpyKind {}", static_cast<int>(kind)));
}

inline Launch launch_of(dim3 grid, dim3 block, std::size_t shared_bytes) {
  return {nullptr, {grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, shared_bytes, {}};
}

}  // namespace cairn::emulator
