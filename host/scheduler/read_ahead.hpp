#pragma once

#include <deque>
#include <functional>
#include <future>

namespace cairn {

/// Makes items 0 to `count` - 1 in order, with up to `ahead` of them under way on other threads. What making one throws
/// is thrown when its turn comes.
template <class Item>
class ReadAhead {
 public:
  ReadAhead(std::size_t count, int ahead, std::function<Item(std::size_t)> make)
      : count_(count), ahead_(ahead), make_(std::move(make)) {}

  Item next() {
    while (started_ < count_ && static_cast<int>(pending_.size()) <= ahead_)
      pending_.push_back(std::async(ahead_ > 0 ? std::launch::async : std::launch::deferred, make_, started_++));
    std::future<Item> item = std::move(pending_.front());
    pending_.pop_front();
    return item.get();
  }

 private:
  std::size_t count_, started_ = 0;
  int ahead_;
  std::function<Item(std::size_t)> make_;
  std::deque<std::future<Item>> pending_;
};

}  // namespace cairn
