#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "engine/estimate.hpp"

namespace cairn {

/// What the user should be told, until it is read.
class Notices {
 public:
  void say(std::string notice) {
    constexpr std::size_t kMaxUnread = 100;
    if (unread_.size() == kMaxUnread) unread_.erase(unread_.begin());
    unread_.push_back(std::move(notice));
  }

  /// Says so, if it is news.
  void report(Source source, bool is_set_aside) {
    constexpr std::array kNames{"the floor plan",
                                "the object map",
                                "the probabilistic object map",
                                "the camera",
                                "the source of position fixes",
                                "the point map"};
    const auto listed = std::find(set_aside_.begin(), set_aside_.end(), source);
    if (is_set_aside == (listed != set_aside_.end())) return;
    is_set_aside ? set_aside_.push_back(source) : void(set_aside_.erase(listed));
    say(kNames.at(static_cast<int>(source)) +
        std::string(is_set_aside ? " is set aside: it does not fit where the other sources put the robot"
                                 : " is in use again"));
  }

  const std::vector<Source>& set_aside() const { return set_aside_; }
  std::vector<std::string> take() { return std::exchange(unread_, {}); }

 private:
  std::vector<Source> set_aside_;
  std::vector<std::string> unread_;
};

}  // namespace cairn
