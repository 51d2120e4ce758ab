#pragma once

#include <map>
#include <string>
#include <string_view>

namespace cairn::emulator {

struct Resources {
  int registers = -1, stack_bytes = -1;
};

/// What nvcc embedded in one object file, for sm_87 when it was built for several architectures.
struct Fatbin {
  /// `wrapper` is the argument of __cudaRegisterFatBinary.
  explicit Fatbin(const void* wrapper);

  std::string_view ptx;                      ///< Empty if there is none, or it is compressed.
  std::map<std::string, Resources> kernels;  ///< By mangled name.
};

}  // namespace cairn::emulator
