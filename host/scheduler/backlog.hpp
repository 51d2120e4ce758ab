#pragma once

#include <cstdint>
#include <deque>
#include <variant>

#include "engine/measurements.hpp"
#include "engine/prior.hpp"

namespace cairn {

/// The measurements that wait for the localizer, in order of arrival. It never grows past its limits: it merges
/// odometry, drops the oldest scans, and keeps only the newest prior.
class Backlog {
 public:
  using Item = std::variant<Odometry, Scan, Prior>;
  static constexpr std::size_t kMaxOdometry = 1024;
  static constexpr std::size_t kMaxScans = 4;

  void push(Item item);
  Item pop();

  bool empty() const { return items_.empty(); }
  std::size_t size() const { return items_.size(); }
  std::int64_t merged_odometry() const { return merged_odometry_; }
  std::int64_t dropped_scans() const { return dropped_scans_; }

 private:
  void merge_odometry();
  template <class Kind>
  void drop_oldest();

  std::deque<Item> items_;
  std::size_t odometry_count_ = 0, scan_count_ = 0;
  std::int64_t merged_odometry_ = 0, dropped_scans_ = 0;
};

}  // namespace cairn
