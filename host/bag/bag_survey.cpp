#include "host/bag/bag_survey.hpp"

#include <fmt/core.h>

#include "engine/geometry/pose3.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

/// Images are left unread, as most commands have no use for them.
bool is_surveyed(const BagTopic& topic) {
  return kind_of(topic) != MessageKind::other && kind_of(topic) != MessageKind::image;
}

void look_into(const BagMessage& message, BagSurvey::Topic& topic, std::size_t& links) {
  const MessageKind kind = kind_of(topic.topic);
  if (kind == MessageKind::tf) {
    for (const FrameLink& link : decode_tf(message)) {
      if (links == TfTree::kMaxFrames && topic.links.count(link.child) == 0)
        throw InputError(fmt::format("the TF tree has over {} frames", TfTree::kMaxFrames));
      const auto [entry, is_new] = topic.links.try_emplace(link.child, BagSurvey::Link{link});
      links += static_cast<std::size_t>(is_new);
      entry->second.changes |= !entry->second.first.T_parent_child.isApprox(link.T_parent_child);
    }
  } else if (kind == MessageKind::pose && topic.topic.name.find("amcl_pose") != std::string::npos) {
    const FrameLink pose = decode_pose(message);
    if (pose.T_parent_child.matrix().allFinite())
      topic.amcl_poses.push_back(to_tum(pose.time, to_pose2(pose.T_parent_child)));
  } else if (is_surveyed(topic.topic) && topic.frame.empty()) {
    topic.frame = decode_header(message).parent;
    if (kind == MessageKind::odometry) topic.child = decode_pose(message).child;
  }
}

}  // namespace

BagSurvey::BagSurvey(const std::vector<std::string>& paths, const Warn& warn)
    : name(paths.at(0)), files(bag_files(paths)) {
  constexpr double kDisorder = 1;  // Seconds.
  BagReader reader(files, is_surveyed, warn);
  double previous = 0;
  bool bag_steps_back = false;
  bool topic_steps_back = false;
  std::int64_t unreadable = 0;
  std::size_t links = 0;
  while (const std::optional<BagMessage> message = reader.next()) {
    Topic& topic = topics[message->topic->name];
    if (topic.count++ == 0) topic = {*message->topic, 1, message->log_time, message->log_time, {}, {}};
    if (topics.size() > Container::kMaxTopics) throw InputError(reader.locate("it has too many topics"));
    bag_steps_back |= message->log_time < previous - kDisorder;
    topic_steps_back |= message->log_time < topic.last - kDisorder;
    previous = topic.last = message->log_time;
    try {
      if (message->topic->type == topic.topic.type) look_into(*message, topic, links);
    } catch (const InputError& error) {
      if (unreadable++ == 0) warn(reader.locate(fmt::format("{}: {}", topic.topic.name, error.what())));
    }
  }
  if (topics.empty()) throw InputError(name + ": the bag has no message");
  is_grouped_by_topic = bag_steps_back && !topic_steps_back;  // Otherwise it was the clock that stepped.
}

std::vector<std::string> BagSurvey::of_kind(MessageKind kind) const {
  std::vector<std::string> names;
  for (const auto& [topic_name, topic] : topics) {
    if (kind_of(topic.topic) == kind) names.push_back(topic_name);
  }
  return names;
}

}  // namespace cairn
