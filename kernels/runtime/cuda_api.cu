#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

cudaStream_t handle(void* stream) { return static_cast<cudaStream_t>(stream); }

__global__ void probe() {}

}  // namespace

std::string describe_device() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) throw DeviceError("the NVIDIA driver is missing or too old");
  check(status, "cudaGetDeviceCount");
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, 0), "cudaGetDeviceProperties");
  const std::string name =
      std::string(properties.name) + ", sm_" + std::to_string(10 * properties.major + properties.minor);
  // A GPU that the build has no code for fails only at its first launch, so make that launch now.
  probe<<<1, 1>>>();
  check(cudaGetLastError(), ("launching on " + name).c_str());
  check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
  return name;
}

void* create_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "cudaStreamCreateWithFlags");
  return stream;
}

void destroy_stream(void* stream) noexcept { cudaStreamDestroy(handle(stream)); }

void synchronize(void* stream) { check(cudaStreamSynchronize(handle(stream)), "cudaStreamSynchronize"); }

void* allocate(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, bytes), ("cudaMalloc of " + std::to_string(bytes) + " bytes").c_str());
  return memory;
}

void release(void* memory) noexcept { cudaFree(memory); }

void* allocate_pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, bytes), "cudaMallocHost");
  return memory;
}

void release_pinned(void* memory) noexcept { cudaFreeHost(memory); }

void copy_to_device(void* stream, void* to, const void* from, std::size_t bytes) {
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, handle(stream)), "cudaMemcpyAsync to the device");
}

void copy_to_host(void* stream, void* to, const void* from, std::size_t bytes) {
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, handle(stream)), "cudaMemcpyAsync to the host");
}

void zero(void* stream, void* memory, std::size_t bytes) {
  check(cudaMemsetAsync(memory, 0, bytes, handle(stream)), "cudaMemsetAsync");
}

}  // namespace cairn::kernels::gpu
