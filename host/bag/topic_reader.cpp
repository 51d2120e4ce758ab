#include "host/bag/topic_reader.hpp"

#include <algorithm>

namespace cairn {

void TopicReader::Lane::advance() {
  do {
    head = reader.next();
  } while (head && topics.count(head->topic->name) == 0);
}

TopicReader::TopicReader(const BagSurvey& survey, const std::vector<std::string>& topics) {
  constexpr std::size_t kMaxLanes = 32;
  const std::size_t step = survey.is_grouped_by_topic && topics.size() <= kMaxLanes ? 1 : topics.size();
  for (auto first = topics.begin(); first != topics.end(); first += static_cast<std::ptrdiff_t>(step)) {
    const std::set<std::string> own(first, first + static_cast<std::ptrdiff_t>(step));
    const auto wanted = [own](const BagTopic& topic) { return own.count(topic.name) != 0; };
    // The survey has already warned of any damage.
    lanes_.push_back({own, BagReader(survey.files, wanted, [](const std::string&) {}), {}});
    lanes_.back().advance();
  }
}

std::optional<BagMessage> TopicReader::next() {
  if (lane_ && lanes_[*lane_].head) lanes_[*lane_].advance();
  const auto time_of = [](const Lane& lane) { return lane.head ? lane.head->log_time : HUGE_VAL; };
  const auto lane = std::min_element(lanes_.begin(), lanes_.end(),
                                     [&](const Lane& a, const Lane& b) { return time_of(a) < time_of(b); });
  if (lane == lanes_.end() || !lane->head) return std::nullopt;
  lane_ = lane - lanes_.begin();
  return lane->head;
}

}  // namespace cairn
