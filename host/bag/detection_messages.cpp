#include "host/bag/detection_messages.hpp"

#include "host/bag/cloud_messages.hpp"
#include "host/bag/image_messages.hpp"
#include "host/bag/message_fields.hpp"
#include "host/bag/topic_choice.hpp"
#include "host/bag/topic_reader.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

struct Detected {
  std::string label = "object";
  std::optional<Eigen::Isometry3d> pose;
};

/// Detectors leave at zero what they do not fill in.
bool is_filled_in(const Eigen::Isometry3d& pose) { return !pose.translation().isZero(0); }

Detected read_detection(MessageFields& fields, bool is_3d) {
  Detected best;
  double best_score = -HUGE_VAL;
  for (auto count = fields.get<std::uint32_t>(); count > 0; --count) {
    const std::string label = fields.is_cdr() ? fields.frame() : std::to_string(fields.get<std::int64_t>());
    const auto score = fields.get<double>();
    const Eigen::Isometry3d pose = fields.pose();
    fields.skip_doubles(36);
    if (!(score > best_score)) continue;
    best_score = score;
    best = {label.empty() ? best.label : lower_case(label), is_filled_in(pose) ? std::optional(pose) : std::nullopt};
  }
  if (is_3d) {
    if (const Eigen::Isometry3d box = fields.pose(); is_filled_in(box)) best.pose = box;
  }
  fields.skip_doubles(is_3d ? 3 : 5);  // The box's size, and in an image its centre and angle too.
  if (fields.is_cdr()) {
    fields.bytes();  // Its id.
  } else if (is_3d) {
    skip_cloud(fields);
  } else {
    skip_image(fields);
  }
  return best;
}

}  // namespace

Detections decode_detections(const BagMessage& message, const TfTree& tree, const std::string& base_frame) {
  MessageFields fields(message);
  const FrameLink header = fields.header();
  Detections detections{header.time, {}};
  const auto count = fields.get<std::uint32_t>();
  if (count > Detections::kMaxObjects)
    throw InputError(fmt::format("it has {} detections; the limit is {}", count, Detections::kMaxObjects));
  for (std::uint32_t i = 0; i < count; ++i) {
    const FrameLink own = fields.header();
    if (detections.time == 0) detections.time = own.time;
    const std::string& frame = own.parent.empty() ? header.parent : own.parent;
    const auto [label, pose] = read_detection(fields, message.topic->type == "vision_msgs/Detection3DArray");
    if (!pose) continue;
    const std::optional<Eigen::Isometry3d> T_robot_frame = tree.find(base_frame, frame, detections.time);
    if (!T_robot_frame) throw InputError(fmt::format("no TF links {} to {}", excerpt(frame), excerpt(base_frame)));
    const Eigen::Isometry3d seen = *T_robot_frame * *pose;
    // A box that is not turned at all is from a detector that knows no heading.
    detections.objects.push_back({label, seen(0, 3), seen(1, 3), seen(2, 3),
                                  pose->linear().isIdentity(0) ? std::nullopt : std::optional(to_pose2(seen).yaw),
                                  std::nullopt});
  }
  if (fields.bytes_left() >= 4) throw InputError("it is not laid out as in vision_msgs 4, or in ROS 1's");
  if (count > 0 && detections.objects.empty()) throw InputError("its detections have no positions in space");
  detections.validate();
  return detections;
}

std::string detections_topic(const BagSurvey& survey, const BagChoices& choices, const BagSources& sources) {
  const Names all = survey.of_kind(MessageKind::detections);
  if (!choices.detections_topic.empty()) return named(survey, choices.detections_topic, all, "--detections-topic");
  Names in_space;
  std::copy_if(all.begin(), all.end(), std::back_inserter(in_space), [&](const std::string& name) {
    return survey.topics.at(name).topic.type.find("3D") != std::string::npos;
  });
  in_space = of_robot(sources.scan_topics.empty() ? sources.odometry_topic : sources.scan_topics.front(), in_space);
  expect_one(survey, in_space.size(), "topics of detections", "--detections-topic", all);
  return in_space.empty() ? "" : in_space.front();
}

std::vector<Detections> read_bag_detections(const BagSurvey& survey, const BagSources& sources,
                                            const std::string& topic, const Warn& warn) {
  constexpr std::size_t kMostInABag = 20'000'000;
  TopicReader reader(survey, joined(sources.tf_topics, {topic}));
  TfTree tree = sources.tree;
  std::vector<Detections> frames;
  std::string first_fault;
  std::size_t total = 0;
  while (const std::optional<BagMessage> message = reader.next()) {
    if (total > kMostInABag) throw InputError(reader.locate(fmt::format("detections are limited to {}", kMostInABag)));
    const std::string& name = message->topic->name;
    try {
      if (name == topic) {
        total += 1 + frames.emplace_back(decode_detections(*message, tree, sources.base_frame)).objects.size();
      } else {
        for (const FrameLink& link : decode_tf(*message)) tree.set(link, survey.topics.at(name).is_static());
      }
    } catch (const InputError& error) {
      if (first_fault.empty() && name == topic) first_fault = reader.locate(fmt::format("{}: {}", name, error.what()));
    }
  }
  if (frames.empty()) throw InputError(first_fault);
  if (!first_fault.empty()) warn(first_fault + "; such messages are left out");
  std::stable_sort(frames.begin(), frames.end(),
                   [](const Detections& a, const Detections& b) { return a.time < b.time; });
  return frames;
}

}  // namespace cairn
