#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#include "kernels/runtime/error.hpp"

namespace cairn {

/// Bytes that end early or make no sense. What came before them is still good.
class Damage : public InputError {
 public:
  using InputError::InputError;
};

/// Reads little-endian numbers from memory, and throws Damage instead of passing its end.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes = {}) : rest_(bytes) {}

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) throw Damage("a record ends early");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  template <class Number>
  Number get() {
    Number number;
    std::memcpy(&number, take(sizeof number).data(), sizeof number);
    return number;
  }

  /// Bytes after their length.
  std::string_view sized() { return take(get<std::uint32_t>()); }
  std::string_view rest() const { return rest_; }
  bool empty() const { return rest_.empty(); }

 private:
  std::string_view rest_;
};

}  // namespace cairn
