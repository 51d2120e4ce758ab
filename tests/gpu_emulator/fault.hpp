#pragma once

#include <array>
#include <stdexcept>
#include <string>

namespace cairn::emulator {

/// Something that a GPU would punish, or that the emulator does not know.
class Fault : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The host's call stack at construction.
class HostPlace {
 public:
  HostPlace();
  /// "FILE:LINE" of each caller outside the emulator and the system's headers, innermost first, through addr2line.
  std::string describe() const;

 private:
  std::array<void*, 16> frames_{};
  int count_;
};

}  // namespace cairn::emulator
