#pragma once

#include <cstddef>
#include <memory>

#include "kernels/runtime/device.hpp"

namespace cairn::kernels {
namespace gpu {
class Queue;
}

/// An ordered queue of work on one device. CPU threads run each call at once. A GPU's work is held back until something
/// waits for it or submits it, and then goes in one submission.
/// Use it from one thread at a time. Its users keep a reference to it, so it does not move.
class Stream {
 public:
  /// `threads` is the most that the CPU's kernels use; 0 means one for each core.
  explicit Stream(Device device, int threads = 0);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;

  Device device() const { return device_; }
  int threads() const { return threads_; }
  /// The CUDA stream, for work of the caller's own. To keep the order, nothing is held back after this.
  void* native() const;
  gpu::Queue& queue() const { return *queue_; }

  /// Uninitialized memory for work on this stream. It may be let go while that work is still queued.
  std::shared_ptr<void> lend(std::size_t bytes) const;

  /// Queues a copy from the host. `from` may be reused as soon as this returns.
  void upload(void* to, const void* from, std::size_t bytes);
  /// Queues a copy to the host, which is there after the next wait. Several can then share that wait.
  void fetch(void* to, const void* from, std::size_t bytes);
  /// Waits, unless all that was fetched is there.
  void await_fetches();
  /// Waits for all queued work, then copies to the host.
  void download(void* to, const void* from, std::size_t bytes);
  void zero(void* memory, std::size_t bytes) const;
  /// Starts the work so far, when nothing will wait for it soon.
  void submit() const;
  void synchronize();
  /// After the GPU has failed. Whatever was made on it must be made again.
  void move_to_cpu();

 private:
  Device device_;
  int threads_;
  std::shared_ptr<gpu::Queue> queue_;  ///< Null on the CPU. What it has lent keeps it alive.
};

}  // namespace cairn::kernels
