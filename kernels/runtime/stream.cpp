#include "kernels/runtime/stream.hpp"

#include <cstring>

#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/error.hpp"
#include "kernels/runtime/queue.hpp"

namespace cairn::kernels {

Stream::Stream(Device device, int threads) : device_(device), threads_(threads > 0 ? threads : default_thread_count()) {
  if (device == Device::cpu) return;
  if constexpr (kHasCuda) {
    queue_ = std::make_shared<gpu::Queue>();
  } else {
    throw DeviceError("this build has no CUDA back end");
  }
}

void* Stream::native() const {
  if constexpr (kHasCuda) {
    if (queue_) {
      void* stream = queue_->submit();
      queue_->commands().send_at_once_to(stream);
      return stream;
    }
  }
  return nullptr;
}

void Stream::submit() const {
  if constexpr (kHasCuda) {
    if (queue_) queue_->submit();
  }
}

std::shared_ptr<void> Stream::lend(std::size_t bytes) const {
  if (bytes == 0) return nullptr;
  if constexpr (kHasCuda) {
    if (queue_) return {queue_->lend(bytes), [queue = queue_, bytes](void* lent) { queue->take_back(lent, bytes); }};
  }
  return allocate(Device::cpu, bytes);
}

void Stream::upload(void* to, const void* from, std::size_t bytes) {
  if constexpr (kHasCuda) {
    if (queue_) return queue_->upload(to, from, bytes);
  }
  if (bytes > 0) std::memcpy(to, from, bytes);
}

void Stream::fetch(void* to, const void* from, std::size_t bytes) {
  if constexpr (kHasCuda) {
    if (queue_) return queue_->fetch(to, from, bytes);
  }
  if (bytes > 0) std::memcpy(to, from, bytes);
}

void Stream::await_fetches() {
  if constexpr (kHasCuda) {
    if (queue_ && queue_->is_fetching()) queue_->synchronize();
  }
}

void Stream::download(void* to, const void* from, std::size_t bytes) {
  fetch(to, from, bytes);
  if (bytes > 0) synchronize();
}

void Stream::zero(void* memory, std::size_t bytes) const {
  if (bytes == 0) return;
  if constexpr (kHasCuda) {
    if (queue_) return queue_->commands().zero(memory, bytes);
  }
  std::memset(memory, 0, bytes);
}

void Stream::synchronize() {
  if constexpr (kHasCuda) {
    if (queue_) queue_->synchronize();
  }
}

void Stream::move_to_cpu() {
  device_ = Device::cpu;
  queue_.reset();
}

}  // namespace cairn::kernels
