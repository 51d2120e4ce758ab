#pragma once

#include <deque>

#include "host/bag/bag_survey.hpp"

namespace cairn {

/// The messages of some of a bag's topics in the order that they were recorded, also where it is grouped by topic.
class TopicReader {
 public:
  TopicReader(const BagSurvey& survey, const std::vector<std::string>& topics);

  /// Valid until the next call.
  std::optional<BagMessage> next();

  double progress() const { return lanes_.empty() ? 1 : lanes_.front().reader.progress(); }
  /// "FILE, message N: cause", for the latest message.
  std::string locate(std::string_view cause) const {
    return lanes_.empty() ? std::string(cause) : lanes_[lane_.value_or(0)].reader.locate(cause);
  }

 private:
  /// A reader of some of the topics. Only a bag that is grouped by topic needs more than one.
  struct Lane {
    std::set<std::string> topics;
    BagReader reader;
    std::optional<BagMessage> head;

    void advance();
  };

  std::deque<Lane> lanes_;
  std::optional<std::size_t> lane_;  ///< Of the latest message.
};

}  // namespace cairn
