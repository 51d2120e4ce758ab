#pragma once

#include <stdexcept>

namespace cairn {

/// The caller's input is at fault: a file, a setting or an argument. The message says which, and why.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A call to the GPU failed. The message names the call.
class DeviceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace cairn
