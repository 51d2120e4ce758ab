#pragma once

#include <deque>
#include <functional>
#include <future>
#include <optional>

namespace cairn {

/// Makes items in order, with up to `ahead` of them under way on other threads. What making one throws is thrown when
/// its turn comes.
template <class Item>
class ReadAhead {
 public:
  using Job = std::function<Item()>;

  /// `next_job` runs on the caller's thread, and returns an empty one at the end.
  ReadAhead(int ahead, std::function<Job()> next_job) : ahead_(ahead), next_job_(std::move(next_job)) {}

  std::optional<Item> next() {
    while (!is_end_ && static_cast<int>(pending_.size()) <= ahead_) {
      Job job = next_job_();
      is_end_ = !job;
      if (job) pending_.push_back(std::async(ahead_ > 0 ? std::launch::async : std::launch::deferred, std::move(job)));
    }
    if (pending_.empty()) return std::nullopt;
    std::future<Item> item = std::move(pending_.front());
    pending_.pop_front();
    return item.get();
  }

 private:
  int ahead_;
  bool is_end_ = false;
  std::function<Job()> next_job_;
  std::deque<std::future<Item>> pending_;
};

}  // namespace cairn
