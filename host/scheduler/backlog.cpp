#include "host/scheduler/backlog.hpp"

#include <algorithm>

namespace cairn {

std::size_t Backlog::merge_odometry(std::size_t samples) {
  // Samples are poses, so leaving one out merges two motions. Thinning evenly keeps the shape of the path.
  std::deque<Item> kept;
  for (Item& item : items_) {
    if (!std::holds_alternative<Odometry>(item) || --samples % 2 == 0) kept.push_back(std::move(item));
  }
  items_.swap(kept);
  return kept.size() - items_.size();
}

void Backlog::push(Item item) {
  constexpr std::array<std::size_t, std::variant_size_v<Item>> kLimits{kMaxOdometry, kMaxScans, kMaxDetections, 1, 1,
                                                                       kMaxFrames,   kMaxFixes, kMaxImuSamples};
  const std::size_t kind = item.index();
  if (waiting_[kind] == kLimits[kind]) {
    std::size_t gone = 1;
    if (std::holds_alternative<Odometry>(item)) {
      gone = merge_odometry(waiting_[kind]);
    } else {
      items_.erase(
          std::find_if(items_.begin(), items_.end(), [&](const Item& other) { return other.index() == kind; }));
    }
    waiting_[kind] -= gone;
    dropped_[kind] += static_cast<std::int64_t>(gone);
  }
  ++waiting_[kind];
  items_.push_back(std::move(item));
}

Backlog::Item Backlog::pop() {
  Item item = std::move(items_.front());
  items_.pop_front();
  --waiting_[item.index()];
  return item;
}

}  // namespace cairn
