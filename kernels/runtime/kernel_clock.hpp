#pragma once

#include <chrono>
#include <utility>

namespace cairn::kernels {

/// While it exists, it adds up the time that its thread spends in the CPU's kernels. A GPU would take over that share.
class KernelClock {
 public:
  /// Lasts for one call of a kernel.
  class Lap {
   public:
    Lap() { add(-1); }
    Lap(const Lap&) = delete;
    Lap& operator=(const Lap&) = delete;
    ~Lap() { add(1); }

   private:
    static void add(int sign) {
      if (KernelClock* clock = running()) clock->spent_ += sign * std::chrono::steady_clock::now().time_since_epoch();
    }
  };

  KernelClock() : outer_(std::exchange(running(), this)) {}
  KernelClock(const KernelClock&) = delete;
  KernelClock& operator=(const KernelClock&) = delete;
  ~KernelClock() { running() = outer_; }

  double seconds() const { return std::chrono::duration<double>(spent_).count(); }

 private:
  static KernelClock*& running() {
    thread_local KernelClock* clock = nullptr;
    return clock;
  }

  KernelClock* outer_;
  std::chrono::steady_clock::duration spent_{};
};

}  // namespace cairn::kernels
