#include "host/scheduler/backlog.hpp"

#include <algorithm>

namespace cairn {

template <class Kind>
void Backlog::drop_oldest() {
  const auto oldest =
      std::find_if(items_.begin(), items_.end(), [](const Item& item) { return std::holds_alternative<Kind>(item); });
  if (oldest != items_.end()) items_.erase(oldest);
}

void Backlog::merge_odometry() {
  // Samples are poses, so leaving one out merges two motions. Thinning evenly keeps the shape of the path.
  std::deque<Item> kept;
  std::size_t later_samples = odometry_count_;
  for (Item& item : items_) {
    if (std::holds_alternative<Odometry>(item) && --later_samples % 2 == 1) {
      --odometry_count_;
      ++merged_odometry_;
    } else {
      kept.push_back(std::move(item));
    }
  }
  items_ = std::move(kept);
}

void Backlog::push(Item item) {
  if (std::holds_alternative<Odometry>(item)) {
    if (odometry_count_ == kMaxOdometry) merge_odometry();
    ++odometry_count_;
  } else if (std::holds_alternative<Prior>(item)) {
    drop_oldest<Prior>();
  } else if (scan_count_ == kMaxScans) {
    drop_oldest<Scan>();
    ++dropped_scans_;
  } else {
    ++scan_count_;
  }
  items_.push_back(std::move(item));
}

Backlog::Item Backlog::pop() {
  Item item = std::move(items_.front());
  items_.pop_front();
  if (std::holds_alternative<Odometry>(item)) --odometry_count_;
  if (std::holds_alternative<Scan>(item)) --scan_count_;
  return item;
}

}  // namespace cairn
