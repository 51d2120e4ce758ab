#include "kernels/runtime/stream.hpp"

#include <cstring>

#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn::kernels {
namespace {
constexpr std::size_t kStagingBytes = std::size_t{1} << 18;
}  // namespace

Stream::Stream(Device device, int threads) : device_(device), threads_(threads > 0 ? threads : default_thread_count()) {
  if (device == Device::cpu) return;
  if constexpr (kHasCuda) {
    native_ = Handle(gpu::create_stream(), gpu::destroy_stream);
    staging_ = Handle(gpu::allocate_pinned(kStagingBytes), gpu::release_pinned);
  } else {
    throw DeviceError("this build has no CUDA back end");
  }
}

void Stream::upload(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  if (device_ == Device::cpu) {
    std::memcpy(to, from, bytes);
  } else if constexpr (kHasCuda) {
    if (bytes <= kStagingBytes) {
      if (staged_bytes_ + bytes > kStagingBytes) synchronize();
      from = std::memcpy(static_cast<std::byte*>(staging_.get()) + staged_bytes_, from, bytes);
      staged_bytes_ += bytes;
    }
    gpu::copy_to_device(native(), to, from, bytes);
  }
}

void Stream::download(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  if (device_ == Device::cpu) {
    std::memcpy(to, from, bytes);
  } else if constexpr (kHasCuda) {
    gpu::copy_to_host(native(), to, from, bytes);
    synchronize();
  }
}

void Stream::zero(void* memory, std::size_t bytes) const {
  if (bytes == 0) return;
  if (device_ == Device::cpu) {
    std::memset(memory, 0, bytes);
  } else if constexpr (kHasCuda) {
    gpu::zero(native(), memory, bytes);
  }
}

void Stream::synchronize() {
  if constexpr (kHasCuda) {
    if (device_ == Device::cuda) gpu::synchronize(native());
  }
  staged_bytes_ = 0;
}

}  // namespace cairn::kernels
