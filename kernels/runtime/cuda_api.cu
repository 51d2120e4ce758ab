#include <atomic>
#include <chrono>
#include <cstdlib>
#include <thread>

#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

using Seconds = std::chrono::duration<double>;

std::atomic<bool> is_hung{false};

/// Many times the longest work that Cairn queues. A debugger or a sanitizer needs more.
Seconds patience() {
  static const double kSeconds = [] {
    const char* given = std::getenv("CAIRN_GPU_TIMEOUT");
    const double seconds = given != nullptr ? std::strtod(given, nullptr) : 0;
    return seconds > 0 ? seconds : 5;
  }();
  return Seconds(kSeconds);
}

__global__ void probe() {}

}  // namespace

std::string describe_device() {
  if (has_hung()) throw DeviceError("the GPU has hung");
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) throw DeviceError("the NVIDIA driver is missing or too old");
  check(status, "cudaGetDeviceCount");
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, 0), "cudaGetDeviceProperties");
  const std::string name =
      std::string(properties.name) + ", sm_" + std::to_string(10 * properties.major + properties.minor);
  // A GPU that the build has no code for fails only at its first launch, so make that launch now.
  probe<<<1, 1, 0, cudaStreamPerThread>>>();
  check(cudaGetLastError(), ("launching on " + name).c_str());
  wait_for(cudaStreamPerThread);
  return name;
}

/// CUDA's own waits have no time limit, so this one polls. Its sleeps are a small share of what it has waited.
void wait_for(void* stream) {
  constexpr Seconds kShortestSleep{50e-6};  // What the timer's slack makes of any sleep.
  const auto start = std::chrono::steady_clock::now();
  cudaError_t status = cudaSuccess;
  while ((status = cudaStreamQuery(static_cast<cudaStream_t>(stream))) == cudaErrorNotReady) {
    const Seconds waited = std::chrono::steady_clock::now() - start;
    if (waited > patience() || has_hung()) {
      is_hung = true;
      throw DeviceError("the GPU has hung: no answer within " + std::to_string(std::lround(1e3 * patience().count())) +
                        " ms");
    }
    if (waited > kShortestSleep) std::this_thread::sleep_for(waited / 16);
  }
  check(status, "waiting for the GPU");
}

bool has_hung() { return is_hung; }

void* allocate(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, bytes), ("cudaMalloc of " + std::to_string(bytes) + " bytes").c_str());
  return memory;
}

void release(void* memory) noexcept {
  if (!has_hung()) cudaFree(memory);
}

void release_when_idle(void* memory) noexcept {
  if (!has_hung()) cudaDeviceSynchronize();
  release(memory);
}

void* allocate_pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, bytes), "cudaMallocHost");
  return memory;
}

void release_pinned(void* memory) noexcept {
  if (!has_hung()) cudaFreeHost(memory);
}

}  // namespace cairn::kernels::gpu
