#pragma once

#include <optional>
#include <string>

#include "engine/localizer.hpp"

namespace cairn {

/// The device that a job runs on, until a GPU fails and the CPU carries on.
class Failover {
 public:
  explicit Failover(DeviceRequest request) : choice_(choose_device(request)) {}

  const DeviceChoice& choice() const { return choice_; }

  /// If the GPU fails during `work`, `rebuild` makes again on the CPU whatever was on it, and what the user should be
  /// told is returned. The work is then done in part.
  template <class Work, class Rebuild>
  std::optional<std::string> run(const Work& work, const Rebuild& rebuild) {
    try {
      work();
      return std::nullopt;
    } catch (const DeviceError& error) {
      if (choice_.device == Device::cpu) throw;
      choice_ = choose_device(DeviceRequest::cpu);
      choice_.description += ", as the GPU failed";
      rebuild();
      return gpu_failure_notice(error.what());
    }
  }

 private:
  DeviceChoice choice_;
};

}  // namespace cairn
