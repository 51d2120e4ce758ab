#include "kernels/runtime/buffer.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

#include "kernels/runtime/cuda_api.hpp"

namespace cairn::kernels {

Allocation allocate(Device device, std::size_t bytes) {
  if (bytes == 0) return {nullptr, nullptr};
  if constexpr (kHasCuda) {
    if (device == Device::cuda) return {gpu::allocate(bytes), gpu::release_when_idle};
  }
  constexpr std::size_t kCacheLine = 64;
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  const std::size_t alignment = bytes >= kHugePage ? kHugePage : kCacheLine;
  const std::size_t padded = (bytes + alignment - 1) / alignment * alignment;
  void* memory = std::aligned_alloc(alignment, padded);
  if (memory == nullptr) throw std::bad_alloc();
  // Huge pages spare a tensor most of its page faults and TLB misses. A refusal only costs speed.
  if (alignment == kHugePage) madvise(memory, padded, MADV_HUGEPAGE);
  return {memory, std::free};
}

}  // namespace cairn::kernels
