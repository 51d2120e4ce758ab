// The part of libcudart that the product, CUB and Thrust use. A call that is not here fails to link, by its name.
#include <cuda_runtime_api.h>
#include <fmt/core.h>

#include <cstring>
#include <utility>

#include "tests/gpu_emulator/entry.hpp"

namespace {

using namespace cairn::emulator;

constexpr std::size_t kMemoryBytes = std::size_t{8} << 30;
constexpr int kMultiprocessors = 8;

thread_local cudaLaunchConfig_t pushed_configuration{};

cudaError_t allocate(void** pointer, std::size_t size, Allocation::Kind kind) {
  return guarded("an allocation", [&](Device& device) {
    if (size > kMemoryBytes) throw std::bad_alloc();
    ++device.counts.allocations;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    *pointer = size == 0 ? nullptr : reinterpret_cast<void*>(device.machine.memory.allocate(size, kind).address);
  });
}

/// CUDA may wait for queued work first, and may not. So this does not, and work that still uses the memory faults.
cudaError_t release(void* pointer, Allocation::Kind kind) {
  if (pointer == nullptr) return cudaSuccess;
  const auto free = [&](Device& device) {
    device.require_awake("a free");
    ++device.counts.frees;
    device.machine.memory.release(pointer, kind);
  };
  return guarded("a free", free, true);
}

}  // namespace

// NOLINTBEGIN(readability-*,bugprone-reserved-identifier): these names and signatures are CUDA's.
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  return reinterpret_cast<void**>(&Device::instance().add_module(wrapper));
}
void __cudaRegisterFatBinaryEnd(void**) {}
void __cudaUnregisterFatBinary(void**) {}
void __cudaRegisterVar(void**, char*, char*, const char*, int, size_t, int, int) {}

void __cudaRegisterFunction(void** module, const char* host_stub, char*, const char* name, int, uint3*, uint3*, dim3*,
                            dim3*, int*) {
  Device::instance().add_function(*reinterpret_cast<Fatbin*>(module), host_stub, name);
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared_bytes, cudaStream_t stream) {
  pushed_configuration = {grid, block, shared_bytes, stream, nullptr, 0};
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared_bytes, void* stream) {
  *grid = pushed_configuration.gridDim;
  *block = pushed_configuration.blockDim;
  *shared_bytes = pushed_configuration.dynamicSmemBytes;
  *static_cast<cudaStream_t*>(stream) = pushed_configuration.stream;
  return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments, size_t shared_bytes,
                             cudaStream_t stream) {
  return guarded("a launch", [&](Device& device) {
    ++device.counts.submissions;
    device.launch(device.queue(stream), device.bind(stub, launch_of(grid, block, shared_bytes), arguments));
  });
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* stub, void** arguments) {
  for (unsigned i = 0; i < config->numAttrs; ++i) {
    // This one only allows a kernel to start early.
    if (config->attrs[i].id == cudaLaunchAttributeProgrammaticStreamSerialization) continue;
    return guarded(__func__, [&](Device&) {
      throw Fault(fmt::format("unknown cudaLaunchAttributeID {}", static_cast<int>(config->attrs[i].id)));
    });
  }
  return cudaLaunchKernel(stub, config->gridDim, config->blockDim, arguments, config->dynamicSmemBytes, config->stream);
}

cudaError_t __cudaGetKernel(const void** handle, const void* stub) {
  *handle = stub;
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const void* handle, dim3 grid, dim3 block, void** arguments, size_t shared_bytes,
                               cudaStream_t stream) {
  return cudaLaunchKernel(handle, grid, block, arguments, shared_bytes, stream);
}

cudaError_t cudaMalloc(void** pointer, size_t size) { return allocate(pointer, size, Allocation::Kind::device); }
cudaError_t cudaMallocHost(void** pointer, size_t size) { return allocate(pointer, size, Allocation::Kind::pinned); }
cudaError_t cudaHostAlloc(void** pointer, size_t size, unsigned) { return cudaMallocHost(pointer, size); }
cudaError_t cudaFree(void* pointer) { return release(pointer, Allocation::Kind::device); }
cudaError_t cudaFreeHost(void* pointer) { return release(pointer, Allocation::Kind::pinned); }

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t size, cudaMemcpyKind kind, cudaStream_t stream) {
  return guarded(__func__, [&](Device& device) {
    if (size == 0) return;
    ++device.counts.submissions;
    device.copy(device.queue(stream), copy_of(to, from, size, kind));
  });
}

cudaError_t cudaMemsetAsync(void* to, int value, size_t size, cudaStream_t stream) {
  return guarded(__func__, [&](Device& device) {
    ++device.counts.submissions;
    if (size > 0) device.fill(device.queue(stream), to, value, size);
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  return guarded(__func__, [&](Device& device) {
    *stream = reinterpret_cast<cudaStream_t>(&device.create_queue(flags != cudaStreamNonBlocking));
  });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return guarded(
      __func__, [&](Device& device) { device.destroy_queue(stream); }, true);
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return guarded(__func__, [&](Device& device) {
    device.require_awake("cudaStreamSynchronize");
    ++device.counts.syncs;
    device.finish(device.queue(stream));
  });
}

/// Work runs when it is asked for, so the first query finds it done, unless the GPU has hung.
cudaError_t cudaStreamQuery(cudaStream_t stream) {
  const std::lock_guard lock(Device::instance().mutex);
  return Device::instance().has_hung ? cudaErrorNotReady : cudaStreamSynchronize(stream);
}

cudaError_t cudaDeviceSynchronize() {
  return guarded(__func__, [](Device& device) {
    device.require_awake("cudaDeviceSynchronize");
    ++device.counts.syncs;
    device.finish_all();
  });
}

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error; }

const char* cudaGetErrorName(cudaError_t error) {
  if (error == cudaSuccess) return "cudaSuccess";
  return error == cudaErrorMemoryAllocation ? "cudaErrorMemoryAllocation" : "cudaErrorLaunchFailure";
}

const char* cudaGetErrorString(cudaError_t error) {
  if (error == cudaErrorMemoryAllocation) return "out of memory";
  return error == cudaErrorLaunchFailure ? Device::instance().fault.c_str() : cudaGetErrorName(error);
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 1;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  *device = 0;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int index) {
  return guarded(__func__, [&](Device&) {
    if (index != 0) throw Fault(fmt::format("there is no device {}", index));
  });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int index) {
  *properties = {};
  std::strncpy(properties->name, "emulated Orin", sizeof properties->name);
  properties->major = 8;
  properties->minor = 7;
  properties->multiProcessorCount = kMultiprocessors;
  properties->totalGlobalMem = kMemoryBytes;
  return cudaSetDevice(index);
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
  return guarded(__func__, [&](Device&) {
    static const std::map<cudaDeviceAttr, int> kAttributes{{cudaDevAttrComputeCapabilityMajor, 8},
                                                           {cudaDevAttrComputeCapabilityMinor, 7},
                                                           {cudaDevAttrMultiProcessorCount, kMultiprocessors},
                                                           {cudaDevAttrMaxGridDimX, INT32_MAX},
                                                           {cudaDevAttrMaxSharedMemoryPerBlock, 49152}};
    if (kAttributes.count(attribute) == 0)
      throw Fault(fmt::format("unknown cudaDeviceAttr {}", static_cast<int>(attribute)));
    *value = kAttributes.at(attribute);
  });
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* stub) {
  return guarded(__func__, [&](Device& device) {
    const Function& function = device.function(stub);
    *attributes = {};
    attributes->ptxVersion = attributes->binaryVersion = 87;
    attributes->numRegs = function.report.registers;
    attributes->maxThreadsPerBlock = function.kernel->max_threads;
    attributes->sharedSizeBytes = function.static_shared_bytes();
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void* stub, int threads,
                                                                   size_t shared_bytes, unsigned) {
  return guarded(__func__, [&](Device& device) {
    const Function& function = device.function(stub);
    *blocks =
        blocks_per_multiprocessor(threads, function.report.registers, function.static_shared_bytes() + shared_bytes);
  });
}

}  // extern "C"
// NOLINTEND(readability-*,bugprone-reserved-identifier)
