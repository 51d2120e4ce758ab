#pragma once

#include <optional>
#include <string>

#include "engine/localizer.hpp"

namespace cairn {

inline DeviceChoice cpu_in_place_of_gpu() {
  DeviceChoice choice = choose_device(DeviceRequest::cpu);
  choice.description += ", as the GPU failed";
  return choice;
}

/// Returns `work(device)`, for work that can be begun again. If a GPU fails in it, and was not insisted on, it is
/// begun again on the CPU.
template <class Work>
auto on_working_device(DeviceRequest request, const Work& work) {
  DeviceChoice choice = choose_device(request);
  try {
    return work(choice);
  } catch (const DeviceError& error) {
    if (choice.device == Device::cpu || request == DeviceRequest::cuda) throw;
    choice = cpu_in_place_of_gpu();
    choice.description += std::string(" (") + error.what() + ")";
  }
  return work(choice);
}

/// The device that a job runs on, until a GPU fails and the CPU carries on.
class Failover {
 public:
  explicit Failover(DeviceChoice choice) : choice_(std::move(choice)) {}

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
      choice_ = cpu_in_place_of_gpu();
      rebuild();
      return gpu_failure_notice(error.what());
    }
  }

 private:
  DeviceChoice choice_;
};

}  // namespace cairn
