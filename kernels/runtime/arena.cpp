#include "kernels/runtime/arena.hpp"

#include <iterator>

namespace cairn::kernels {

void Arena::add_slab(std::uintptr_t address, std::size_t bytes) { slabs_[address] = free_[address] = bytes; }

std::optional<std::uintptr_t> Arena::take(std::size_t bytes) {
  bytes = padded(bytes);
  auto best = free_.end();
  for (auto range = free_.begin(); range != free_.end(); ++range) {
    if (range->second >= bytes && (best == free_.end() || range->second < best->second)) best = range;
  }
  if (best == free_.end()) return std::nullopt;
  const std::uintptr_t address = best->first + (best->second -= bytes);
  if (best->second == 0) free_.erase(best);
  return address;
}

void Arena::give_back(std::uintptr_t address, std::size_t bytes) {
  const auto range = free_.emplace(address, padded(bytes)).first;
  // Two slabs may touch, but no copy may span them.
  const auto join_next = [&](auto first) {
    const auto next = std::next(first);
    if (next == free_.end() || first->first + first->second != next->first || slabs_.count(next->first) != 0) return;
    first->second += next->second;
    free_.erase(next);
  };
  join_next(range);
  if (range != free_.begin()) join_next(std::prev(range));
}

}  // namespace cairn::kernels
