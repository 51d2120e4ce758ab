#pragma once

#include <cstddef>
#include <memory>

#include "kernels/runtime/device.hpp"

namespace cairn::kernels {

/// An ordered queue of work on one device: a CUDA stream, or a team of CPU threads that runs each call at once.
/// Use it from one thread at a time. Its users keep a reference to it, so it does not move.
class Stream {
 public:
  /// `threads` is the size of the CPU team; 0 means one for each core.
  explicit Stream(Device device, int threads = 0);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;

  Device device() const { return device_; }
  int threads() const { return threads_; }
  void* native() const { return native_.get(); }

  /// Queues a copy from the host. `from` may be reused as soon as this returns.
  void upload(void* to, const void* from, std::size_t bytes);
  /// Waits for all queued work, then copies to the host.
  void download(void* to, const void* from, std::size_t bytes);
  void zero(void* memory, std::size_t bytes) const;
  void synchronize();
  /// After the GPU has failed. Whatever was made on it must be made again.
  void move_to_cpu() { device_ = Device::cpu; }

 private:
  using Handle = std::unique_ptr<void, void (*)(void*)>;

  Device device_;
  int threads_;
  Handle native_{nullptr, nullptr};
  Handle staging_{nullptr, nullptr};  ///< Pinned, so that small uploads do not stall the host.
  std::size_t staged_bytes_ = 0;      ///< Held by uploads that may still be queued.
};

}  // namespace cairn::kernels
