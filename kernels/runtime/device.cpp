#include "kernels/runtime/device.hpp"

#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

DeviceChoice choose_device(DeviceRequest request) {
  const std::string cpu = "CPU (" + cpu_vector_description() + ")";
  if (request == DeviceRequest::cpu) return {Device::cpu, cpu};
  std::string obstacle = "this build has no CUDA back end";
  if constexpr (kernels::kHasCuda) {
    try {
      return {Device::cuda, "CUDA (" + kernels::gpu::describe_device() + ")"};
    } catch (const DeviceError& error) {
      obstacle = error.what();
    }
  }
  if (request == DeviceRequest::cuda) throw InputError("device cuda was requested, but no GPU is usable: " + obstacle);
  return {Device::cpu, cpu + ", as no GPU is usable: " + obstacle};
}

}  // namespace cairn
