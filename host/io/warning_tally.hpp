#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <map>

#include "host/io/warn.hpp"

namespace cairn {

/// Passes each warning on the first time, and counts it from then on.
class WarningTally {
 public:
  explicit WarningTally(Warn warn) : warn_(std::move(warn)) {}

  /// `in_full` is the same with its place or its time.
  void say(const std::string& warning, const std::string& in_full) {
    constexpr std::size_t kMostKinds = 20;
    if (counts_.size() == kMostKinds && counts_.count(warning) == 0) {
      ++others_;
    } else if (counts_[warning]++ == 0) {
      warn_(in_full);
    }
  }

  /// Says how often those came that were repeated.
  void sum_up() const {
    for (const auto& [warning, count] : counts_) {
      if (count > 1) warn_(fmt::format("{} times in all: {}", count, warning));
    }
    if (others_ > 0) warn_(fmt::format("{} more warnings were not shown", others_));
  }

 private:
  Warn warn_;
  std::map<std::string, std::int64_t> counts_;
  std::int64_t others_ = 0;
};

}  // namespace cairn
