#pragma once

#include <string>

namespace cairn {

enum class Device { cpu, cuda };
enum class DeviceRequest { automatic, cpu, cuda };

struct DeviceChoice {
  Device device = Device::cpu;
  std::string description;  ///< For people: what runs the kernels and, after a fallback, why.
};

/// Throws InputError when CUDA is asked for and cannot be used; `automatic` then falls back to the CPU.
DeviceChoice choose_device(DeviceRequest request);

/// The instruction set and width of the CPU kernels on this machine, such as "AVX2, 256-bit vectors".
std::string cpu_vector_description();

/// One for each core that this process may use.
int default_thread_count();

}  // namespace cairn
