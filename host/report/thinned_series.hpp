#pragma once

#include <cstdint>
#include <vector>

namespace cairn {

/// An even sample of a series of unknown length, in bounded memory: each time it fills, it keeps every other item and
/// takes half as many from then on.
template <class Item>
class ThinnedSeries {
 public:
  explicit ThinnedSeries(std::size_t capacity) : capacity_(capacity) {}

  /// Calls `make` only for an item that is kept.
  template <class Make>
  void offer(const Make& make) {
    if (offered_++ % stride_ != 0) return;
    items_.push_back(make());
    if (items_.size() <= capacity_) return;
    for (std::size_t i = 2; i < items_.size(); i += 2) items_[i / 2] = std::move(items_[i]);
    items_.resize((items_.size() + 1) / 2);
    stride_ *= 2;
  }

  const std::vector<Item>& items() const { return items_; }

 private:
  std::size_t capacity_;
  std::int64_t offered_ = 0, stride_ = 1;
  std::vector<Item> items_;
};

}  // namespace cairn
