#pragma once

#include <cstdint>
#include <vector>

#include "kernels/runtime/arena.hpp"
#include "kernels/runtime/commands.hpp"

namespace cairn::kernels::gpu {

/// A CUDA stream with its own memory: a pool on the device, and pinned staging on the host. Both only ever grow, so
/// that a job which has warmed up allocates nothing. The pool needs no waiting, since its users run in order.
class Queue {
 public:
  Queue();
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;
  ~Queue();

  void* lend(std::size_t bytes);
  void take_back(void* memory, std::size_t bytes);

  /// For adding one.
  Commands& commands();
  void upload(void* to, const void* from, std::size_t bytes);
  /// `to` is written by the next `synchronize`, or sooner.
  void fetch(void* to, const void* from, std::size_t bytes);
  bool is_fetching() const { return !arrivals_.empty(); }

  /// Returns the CUDA stream, on which the commands so far are then queued.
  void* submit();
  void synchronize();

 private:
  struct Arrival {
    void* to;
    const void* staged;
    std::size_t bytes;
  };

  /// Room for the first of these bytes, and how many that is.
  std::pair<std::byte*, std::size_t> stage(std::size_t bytes);

  void* stream_ = nullptr;
  Commands commands_;

  /// CAIRN_GPU_POOL=0 gives each buffer an allocation of its own, so that a memory checker knows its bounds.
  bool is_pooled_;
  Arena arena_;
  std::vector<void*> retired_;  ///< Without the pool: to be freed once the work is done.

  std::unique_ptr<void, void (*)(void*)> staging_{nullptr, nullptr};
  std::size_t staging_bytes_ = 0, staged_bytes_ = 0;
  std::vector<Arrival> arrivals_;
};

}  // namespace cairn::kernels::gpu
