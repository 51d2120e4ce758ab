#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "tests/gpu_emulator/fault.hpp"

namespace cairn::emulator {

/// What memory holds before it is written: a huge number as an integer and as a float, and a NaN as a half.
inline constexpr std::uint8_t kPoison = 0x7E;

struct Allocation {
  enum class Kind { device, pinned, module };

  std::uint64_t address = 0;
  std::size_t size = 0;
  Kind kind = Kind::device;
  bool freed = false;
  std::vector<std::uint8_t> bytes, written;
  HostPlace origin;
};

/// The GPU's memory. A device address is reserved but inaccessible to the host, which faults on touching it, and it
/// is never reused, so that a use after free is known as one.
class DeviceMemory {
 public:
  DeviceMemory();

  Allocation& allocate(std::size_t size, Allocation::Kind kind);
  void release(const void* address, Allocation::Kind kind);

  /// The device allocation that holds the range. Throws Fault with the reason if there is none.
  Allocation& resolve(std::uint64_t address, std::size_t size);
  /// The allocation at or just around an address, freed or not.
  const Allocation* near(std::uint64_t address) const;

  std::string leaks() const;

 private:
  std::map<std::uint64_t, Allocation> allocations_;
  Allocation* latest_ = nullptr;
};

}  // namespace cairn::emulator
