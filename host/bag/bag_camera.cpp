#include "host/bag/bag_camera.hpp"

#include <algorithm>

#include "host/bag/topic_choice.hpp"
#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

bool mentions(const std::string& topic, std::initializer_list<const char*> words) {
  return std::any_of(words.begin(), words.end(),
                     [name = lower_case(topic)](const char* word) { return name.find(word) != std::string::npos; });
}

/// Those with one of the words in their names, if there are any.
Names preferring(const Names& topics, std::initializer_list<const char*> words) {
  Names preferred;
  std::copy_if(topics.begin(), topics.end(), std::back_inserter(preferred),
               [&](const std::string& topic) { return mentions(topic, words); });
  return preferred.empty() ? topics : preferred;
}

/// Calls `look` on each topic's first message that it does not throw InputError for.
template <class Look>
void look_at_first(const BagSurvey& survey, const Names& topics, const Look& look, const Warn& warn) {
  std::set<std::string> unseen(topics.begin(), topics.end());
  std::map<std::string, std::string> faults;
  if (topics.empty()) return;
  TopicReader reader(survey, topics);
  while (const std::optional<BagMessage> message = unseen.empty() ? std::nullopt : reader.next()) {
    const std::string& name = message->topic->name;
    try {
      if (unseen.count(name) != 0) look(*message);
      unseen.erase(name);
    } catch (const InputError& error) {
      faults.emplace(name, reader.locate(name + ": " + error.what()));
    }
  }
  for (const auto& [name, fault] : faults) warn(fault);
}

/// The one beside the images, or else one in their frame.
std::optional<Lens> lens_of(const BagSurvey& survey, const std::string& images, const std::string& frame,
                            const Warn& warn) {
  const Names infos = survey.of_kind(MessageKind::camera_info);
  auto info = std::find(infos.begin(), infos.end(), camera_info_topic(images));
  if (info == infos.end())
    info = std::find_if(infos.begin(), infos.end(),
                        [&](const auto& name) { return survey.topics.at(name).frame == frame; });
  std::optional<Lens> lens;
  if (images.empty() || info == infos.end()) return lens;
  look_at_first(
      survey, {*info}, [&](const BagMessage& message) { lens = decode_camera_info(message, is_rectified(images)); },
      warn);
  if (lens && lens->is_distorted) warn(*info + ": the lens distorts, and that is not corrected; use rectified images");
  return lens;
}

}  // namespace

BagCamera::Topics::Topics(const BagSurvey& survey, const BagChoices& choices) {
  const Names all = survey.of_kind(MessageKind::image);
  std::array<Names, RosCamera::kChannels> found;
  std::map<std::string, std::string> frame_of;
  const auto sort_in = [&](const BagMessage& message) {
    const std::string& name = message.topic->name;
    frame_of[name] = decode_header(message).parent;
    // Drivers publish a camera's raw images and their compressed twins, and a bag may have both.
    const std::string parent = name.substr(0, name.rfind('/'));
    if (std::find(all.begin(), all.end(), parent) != all.end()) return;
    const bool is_labels = mentions(name, {"label", "segment", "semantic", "mask"});
    found.at(is_labels               ? RosCamera::kLabels
             : may_be_depth(message) ? RosCamera::kDepth
                                     : RosCamera::kColour)
        .push_back(name);
  };
  look_at_first(survey, all, sort_in, [](const std::string&) {});
  const auto choose = [&](RosCamera::Channel channel, const std::string& asked, const char* what, const char* flag,
                          Names candidates) {
    if (asked == "none" && channel != RosCamera::kDepth) return;
    if (!asked.empty()) candidates = {named(survey, asked, all, flag)};
    expect_one(survey, candidates.size(), what, flag, all);
    if (!candidates.empty()) frames.at(channel) = frame_of[names.at(channel) = candidates.front()];
  };
  choose(RosCamera::kDepth, choices.depth_topic, "topics of depth images", "--depth-topic",
         preferring(preferring(found[RosCamera::kDepth], {"depth"}), {"aligned", "registered"}));
  const std::string& depth = names[RosCamera::kDepth];
  if (depth.empty())
    throw InputError(survey.name + ": the bag has no depth images (sensor_msgs/Image or CompressedImage, in 16UC1 or " +
                     "32FC1); its images are: " + listed(all));
  choose(RosCamera::kColour, choices.colour_topic, "topics of colour images", "--colour-topic",
         preferring(preferring(of_robot(depth, found[RosCamera::kColour]), {"color", "colour", "rgb"}), {"rect"}));
  choose(RosCamera::kLabels, choices.label_topic, "topics of label images", "--label-topic",
         of_robot(depth, found[RosCamera::kLabels]));
}

Names BagCamera::Topics::used() const {
  Names all(names.begin(), names.end());
  all.erase(std::remove(all.begin(), all.end(), ""), all.end());
  return all;
}

BagCamera::BagCamera(const BagSurvey& survey, const BagChoices& choices, const BagSources& sources, const Given& given,
                     const Warn& warn)
    : topics_(survey, choices),
      tree_(sources.tree),
      camera_(!topics_.names[RosCamera::kColour].empty(), !topics_.names[RosCamera::kLabels].empty(),
              given.units_per_metre),
      reader_(survey, topics_.used()),
      mount_(tree_.find(sources.base_frame, topics_.frames[RosCamera::kDepth])),
      warn_(warn),
      faults_(warn) {
  for (const auto& [channel, camera] :
       {std::pair(RosCamera::kDepth, given.depth), std::pair(RosCamera::kColour, given.colour),
        std::pair(RosCamera::kLabels, std::optional<Camera>())}) {
    const std::optional<Lens> lens =
        camera ? Lens{*camera} : lens_of(survey, topics_.names.at(channel), topics_.frames.at(channel), warn);
    if (lens) camera_.set_lens(channel, *lens);
  }
  if (const std::string& depth = topics_.names[RosCamera::kDepth]; !camera_.lens(RosCamera::kDepth))
    throw InputError(fmt::format("{}: the bag has no usable CameraInfo for {}, such as {}; give --camera", survey.name,
                                 depth, camera_info_topic(depth)));
}

std::optional<RosCamera::Shot> BagCamera::next() {
  std::optional<RosCamera::Shot> shot;
  while (!(shot = camera_.pop(tree_, is_end_)) && !is_end_) {
    const std::optional<BagMessage> message = reader_.next();
    is_end_ = !message;
    for (const RosCamera::Channel channel : {RosCamera::kDepth, RosCamera::kColour, RosCamera::kLabels}) {
      try {
        if (message && message->topic->name == topics_.names.at(channel)) camera_.add(channel, *message);
      } catch (const InputError& error) {
        const std::string fault =
            fmt::format("{}: {}; such messages are left out", topics_.names.at(channel), error.what());
        faults_.say(fault, reader_.locate(fault));
      }
    }
  }
  if (!shot && camera_.without_labels() > 0)
    warn_(fmt::format("{} depth images were left out, as {} has no image within {} s of them", camera_.without_labels(),
                      topics_.names[RosCamera::kLabels], kSameShotSeconds));
  return shot;
}

std::string BagCamera::describe() const {
  const auto& [depth, colour, labels] = topics_.names;
  return "depth from " + depth + (colour.empty() ? ", no colour" : ", colour from " + colour) +
         (labels.empty() ? "" : ", labels from " + labels);
}

}  // namespace cairn
