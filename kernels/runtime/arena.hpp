#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>

namespace cairn::kernels {

/// Keeps the books of a memory pool: which ranges of its slabs are free. It never touches the memory.
class Arena {
 public:
  static constexpr std::size_t kAlignment = 256;  // As cudaMalloc's.
  static constexpr std::size_t padded(std::size_t bytes) { return (bytes + kAlignment - 1) / kAlignment * kAlignment; }

  /// `address` and `bytes` are multiples of the alignment.
  void add_slab(std::uintptr_t address, std::size_t bytes);
  /// From the smallest free range that is large enough, which keeps the large ones whole.
  std::optional<std::uintptr_t> take(std::size_t bytes);
  void give_back(std::uintptr_t address, std::size_t bytes);

  /// The address and the bytes of each.
  const std::map<std::uintptr_t, std::size_t>& slabs() const { return slabs_; }

 private:
  std::map<std::uintptr_t, std::size_t> slabs_, free_;
};

}  // namespace cairn::kernels
