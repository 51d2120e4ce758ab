#pragma once

#include <set>

#include "host/bag/bag_reader.hpp"
#include "host/bag/ros_messages.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn {

/// What one pass over a bag shows.
struct BagSurvey {
  struct Link {
    FrameLink first;
    bool changes = false;
  };
  struct Topic {
    BagTopic topic;
    std::int64_t count = 0;
    double first = 0, last = 0;           ///< Log times.
    std::string frame, child;             ///< Of the first message, where it is of a kind that has them.
    std::map<std::string, Link> links{};  ///< Of TF, by child.
    std::vector<TumPose> amcl_poses{};

    bool is_static() const { return topic.name.find("static", topic.name.rfind('/')) != std::string::npos; }
  };

  /// Throws InputError for a bag without a message.
  BagSurvey(const std::vector<std::string>& paths, const Warn& warn);

  /// Their names.
  std::vector<std::string> of_kind(MessageKind kind) const;

  std::string name;
  std::vector<std::filesystem::path> files;
  std::map<std::string, Topic> topics;
  bool is_grouped_by_topic;  ///< As some converters write it, instead of in order of time.
};

}  // namespace cairn
