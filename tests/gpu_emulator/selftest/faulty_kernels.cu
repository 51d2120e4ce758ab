#include <map>

#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/launch.cuh"
#include "tests/gpu_emulator/selftest/faulty_kernels.hpp"

namespace cairn::testing {
namespace {

using kernels::Buffer;
constexpr int kThreads = 64;

// Each takes `fault`, which is 1 to commit its fault and 0 not to.

__global__ void global_overrun(int* data, int fault) {
  data[threadIdx.x + fault] = 1;  // FAULT global_overrun
}

__global__ void shared_overrun(int* data, int fault) {
  __shared__ int first[kThreads];
  __shared__ int second[kThreads];
  first[threadIdx.x + fault] = 1;  // FAULT shared_overrun
  second[threadIdx.x] = 2;
  __syncthreads();
  data[threadIdx.x] = first[threadIdx.x ^ 1] + second[threadIdx.x ^ 1];
}

__global__ void local_overrun(int* data, int fault) {
  int own[400];  // Too many for registers.
  for (int i = 0; i < 400; ++i) own[i] = data[i % kThreads];
  __syncthreads();
  data[threadIdx.x] = own[399 - threadIdx.x + fault];  // FAULT local_overrun
}

__global__ void misaligned(int* data, int fault) {
  *reinterpret_cast<int4*>(data + fault) = {1, 2, 3, 4};  // FAULT misaligned
}

__global__ void copy(int* to, const int* from) {
  to[threadIdx.x] = from[threadIdx.x];  // FAULT uninitialized_global host_pointer use_after_free
}

__global__ void uninitialized_shared(int* data, int fault) {
  __shared__ int values[kThreads];
  if (threadIdx.x >= fault) values[threadIdx.x] = data[threadIdx.x];
  __syncthreads();
  data[threadIdx.x] = 3 * values[threadIdx.x ^ 1];  // FAULT uninitialized_shared
}

__global__ void missing_barrier(int* data, int fault) {
  __shared__ int values[kThreads];
  values[threadIdx.x] = 0;
  __syncthreads();
  values[threadIdx.x] = data[threadIdx.x] + 1;
  if (fault == 0) __syncthreads();
  data[threadIdx.x] = values[threadIdx.x % 32];  // FAULT missing_barrier
}

__global__ void early_overwrite(int* data, int fault) {
  __shared__ int values[kThreads];
  values[threadIdx.x] = data[threadIdx.x];
  __syncthreads();
  data[threadIdx.x] = values[threadIdx.x ^ 32];
  if (fault == 0) __syncthreads();
  values[threadIdx.x] = 5;  // FAULT early_overwrite
  __syncthreads();
  data[threadIdx.x] += values[threadIdx.x ^ 1];
}

__global__ void missing_warp_barrier(int* data, int fault) {
  __shared__ int values[kThreads];
  values[threadIdx.x] = data[threadIdx.x];
  if (fault == 0) __syncwarp();
  data[threadIdx.x] = values[threadIdx.x ^ 1];  // FAULT missing_warp_barrier
}

__global__ void two_writers(int* data, int fault) {
  __shared__ int value;
  if (threadIdx.x <= fault) value = static_cast<int>(threadIdx.x);  // FAULT two_writers
  __syncthreads();
  data[threadIdx.x] = value;
}

__global__ void skipped_barrier(int* data, int fault) {
  if (threadIdx.x >= 32 * fault) {
    __syncthreads();  // FAULT skipped_barrier
    data[threadIdx.x] = 1;
  }
}

__global__ void different_barriers(int* data, int fault) {
  if (threadIdx.x >= 32 * fault) {
    data[threadIdx.x] = __syncthreads_or(1);  // FAULT different_barriers
  } else {
    __syncthreads();
  }
}

__global__ void divergent_shuffle(int* data, int fault) {
  if (threadIdx.x >= fault) data[threadIdx.x] = __shfl_xor_sync(0xFFFFFFFFU, 1, 1);  // FAULT divergent_shuffle
  __syncthreads();
}

__global__ void hang(int* data, int fault) {
  while (*static_cast<volatile int*>(data) < fault) continue;  // FAULT hang
}

__global__ void unknown_instruction(int* data, int /*fault*/) {
  asm volatile("dp4a.u32.u32 %0, %1, %1, %1;" : "=r"(data[0]) : "r"(data[1]));  // FAULT unknown_instruction
}

__global__ void blocks_write(int* data, int fault) {
  data[fault != 0 ? 0 : blockIdx.x] = static_cast<int>(blockIdx.x) + 1;  // FAULT blocks_write
}

/// Whichever block ends last reads what the other wrote.
__global__ void missing_fence(int* data, int fault) {
  data[1 + blockIdx.x] = 1;
  if (fault == 0) __threadfence();
  if (atomicAdd(data, 1) == 1) data[3] = data[2 - blockIdx.x];  // FAULT missing_fence
}

__global__ void set_to_42(int* data, int /*fault*/) { *data = 42; }

__global__ void record_order(int* order) {
  if (threadIdx.x % 32 == 0)
    order[1 + atomicAdd(order, 1)] = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x) / 32;
}

__global__ void strided(const float* from, float* to, int stride) {
  __shared__ float values[32 * 32];
  values[threadIdx.x * stride] = from[threadIdx.x * stride];
  __syncthreads();
  to[threadIdx.x] = values[0];
}

struct Bench {
  kernels::Stream stream{Device::cuda};
  Buffer<int> data{Device::cuda, kThreads};  // The pool would hide its bounds.

  Bench() { data.zero(stream); }
  cudaStream_t native() const { return static_cast<cudaStream_t>(stream.native()); }
};

void free_after_launch(bool wait, const Bench& bench) {
  int* memory = nullptr;
  cudaMalloc(&memory, sizeof(int));  // FAULT early_free
  set_to_42<<<1, 1, 0, bench.native()>>>(memory, 0);
  if (wait) cudaDeviceSynchronize();
  cudaFree(memory);
  cudaDeviceSynchronize();
}

void run_host_fault(const std::string& name, int fault, Bench& bench) {
  std::vector<int> host(kThreads);
  Buffer<int> other(Device::cuda, kThreads);
  if (name != "uninitialized_global" || fault == 0) other.zero(bench.stream);
  const int* from = name == "host_pointer" && fault != 0 ? host.data() : other.data();
  bench.stream.synchronize();
  if (name == "use_after_free" && fault != 0) other = {};
  const int threads = name == "many_threads" ? kThreads + 1024 * fault : kThreads;
  const dim3 grid(1, name == "many_blocks" ? 1 + 65535 * fault : 1);
  const int bytes = name == "much_shared" ? 49152 + fault : 0;
  int* data = bench.data.data();
  copy<<<grid, threads, bytes, bench.native()>>>(data, from);  // FAULT many_threads many_blocks much_shared
  int* to = name == "device_pointer" && fault != 0 ? other.data() : host.data();
  cudaMemcpyAsync(to, bench.data.data(), 4, cudaMemcpyDeviceToHost, bench.native());  // FAULT device_pointer
  cudaDeviceSynchronize();
}

}  // namespace

void run_faulty(const std::string& name, bool mended) {
  const std::map<std::string, void (*)(int*, int)> simple{
      {"global_overrun", global_overrun},
      {"shared_overrun", shared_overrun},
      {"local_overrun", local_overrun},
      {"misaligned", misaligned},
      {"uninitialized_shared", uninitialized_shared},
      {"missing_barrier", missing_barrier},
      {"early_overwrite", early_overwrite},
      {"missing_warp_barrier", missing_warp_barrier},
      {"two_writers", two_writers},
      {"skipped_barrier", skipped_barrier},
      {"different_barriers", different_barriers},
      {"divergent_shuffle", divergent_shuffle},
      {"hang", hang},
      {"unknown_instruction", mended ? set_to_42 : unknown_instruction}};
  Bench bench;
  if (name == "blocks_write" || name == "missing_fence") {
    (name == "blocks_write" ? blocks_write : missing_fence)<<<2, 1, 0, bench.native()>>>(bench.data.data(),
                                                                                         mended ? 0 : 1);
    cudaDeviceSynchronize();
    return;
  }
  if (name == "early_free") return free_after_launch(mended, bench);
  if (simple.count(name) == 0) return run_host_fault(name, mended ? 0 : 1, bench);
  simple.at(name)<<<1, kThreads, 0, bench.native()>>>(bench.data.data(), mended ? 0 : 1);
  cudaDeviceSynchronize();
}

int read_result(bool wait) {
  int result = 0;
  Bench bench;
  set_to_42<<<1, 1, 0, bench.native()>>>(bench.data.data(), 0);
  if (wait) bench.stream.synchronize();
  cudaMemcpyAsync(&result, bench.data.data(), sizeof result, cudaMemcpyDeviceToHost, nullptr);
  cudaStreamSynchronize(nullptr);
  return result;
}

int upload_then_overwrite(bool wait) {
  Bench bench;
  int* pinned = nullptr;
  cudaMallocHost(&pinned, sizeof(int));
  *pinned = 1;
  cudaMemcpyAsync(bench.data.data(), pinned, sizeof(int), cudaMemcpyHostToDevice, bench.native());
  if (wait) bench.stream.synchronize();
  *pinned = 2;
  const int delivered = bench.data.download(bench.stream)[0];
  cudaFreeHost(pinned);
  return delivered;
}

std::vector<int> warp_order(int blocks, int warps) {
  Bench bench;
  record_order<<<blocks, 32 * warps, 0, bench.native()>>>(bench.data.data());
  const std::vector<int> order = bench.data.download(bench.stream, 1 + blocks * warps);
  return {order.begin() + 1, order.end()};
}

void touch_device_memory_on_host() {
  const Bench bench;
  volatile int* on_device = bench.data.data();
  on_device[1] = on_device[0];  // FAULT host_dereference
}

void* start_leak() {
  void* memory = nullptr;
  cudaMalloc(&memory, 123);  // FAULT leak
  return memory;
}

void end_leak(void* memory) { cudaFree(memory); }

void run_strided(int stride) {
  kernels::Stream stream(Device::cuda);
  const Buffer<float> from(stream, std::vector<float>(32 * 32));
  const Buffer<float> to(stream, 32);
  kernels::gpu::launch(stream, "strided", strided, 1, 32, from.data(), to.data(), stride);
  stream.synchronize();
}

}  // namespace cairn::testing
