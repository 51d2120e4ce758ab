#pragma once

#include <functional>
#include <mutex>

#include "engine/failover.hpp"
#include "kernels/runtime/stream.hpp"

namespace cairn {

/// For work on one sensor message at a time, which keeps nothing on the device. Threads may share it.
class SensorStream {
 public:
  using Tell = std::function<void(const std::string&)>;

  /// `tell` hears of it if the GPU fails, after which the CPU carries on.
  SensorStream(DeviceRequest request, Tell tell) : failover_(choose_device(request)), tell_(std::move(tell)) {}

  /// Returns `work(stream)`.
  template <class Work>
  auto run(const Work& work) {
    std::unique_lock lock(mutex_);
    std::optional<decltype(work(*on_gpu_))> result;
    std::optional<std::string> notice;
    if (failover_.choice().device != Device::cpu) {
      notice = failover_.run([&] { result = work(on_gpu_ ? *on_gpu_ : on_gpu_.emplace(Device::cuda)); },
                             [&] { on_gpu_.reset(); });
    }
    lock.unlock();
    if (notice && tell_) tell_(*notice);
    if (result) return std::move(*result);
    kernels::Stream on_cpu(Device::cpu, 1);
    return work(on_cpu);
  }

 private:
  std::mutex mutex_;
  Failover failover_;
  Tell tell_;
  std::optional<kernels::Stream> on_gpu_;
};

}  // namespace cairn
