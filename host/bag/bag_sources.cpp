#include "host/bag/bag_sources.hpp"

#include <fmt/format.h>

#include "host/io/fix_file.hpp"
#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

using Names = std::vector<std::string>;

std::string listed(const Names& names) { return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", ")); }

Names joined(Names first, const Names& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// The topic that was asked for, with or without its leading slash.
std::string named(const BagSurvey& survey, const std::string& asked, const Names& candidates, const char* flag) {
  std::string name = "/" + frame_name(asked);
  if (std::find(candidates.begin(), candidates.end(), name) != candidates.end()) return name;
  throw InputError(fmt::format("{}: {} {} is no such topic; the choices are: {}", survey.name, flag, excerpt(asked),
                               listed(candidates)));
}

void expect_one(const BagSurvey& survey, std::size_t count, const char* what, const char* flag, const Names& choices) {
  if (count > 1)
    throw InputError(
        fmt::format("{}: it has several {}; choose with {} among: {}", survey.name, what, flag, listed(choices)));
}

Names choose_scans(const BagSurvey& survey, const BagChoices& choices) {
  if (choices.no_scan) return {};
  const Names scans = survey.of_kind(MessageKind::scan);
  const Names all = joined(scans, survey.of_kind(MessageKind::cloud));
  Names chosen;
  for (const std::string& asked : choices.scan_topics) chosen.push_back(named(survey, asked, all, "--scan-topic"));
  if (chosen.size() > Scan::kMaxLidars)
    throw InputError(fmt::format("--scan-topic takes at most {} topics", Scan::kMaxLidars));
  if (!chosen.empty()) return chosen;
  chosen = scans.empty() ? all : scans;
  expect_one(survey, chosen.size(), "scan topics", "--scan-topic, which takes one or more,", all);
  return chosen;
}

/// The moving links that hang from an odometry frame. If some are above the lidar, only the lowest of those.
std::vector<const FrameLink*> odometry_links(const BagSurvey& survey, const BagChoices& choices,
                                             const std::string& above) {
  const auto is_odometry = [&](const FrameLink* link) {
    return survey.moving.count(link->child) != 0 &&
           (choices.odom_frame.empty() ? lower_case(link->parent).find("odom") != std::string::npos
                                       : link->parent == frame_name(choices.odom_frame));
  };
  for (const std::string& start : {above, std::string("base_footprint"), std::string("base_link")}) {
    for (const FrameLink* link : survey.tree.chain(start)) {
      if (is_odometry(link)) return {link};
    }
  }
  std::vector<const FrameLink*> links;
  for (const std::string& child : survey.moving) {
    if (const FrameLink* link = survey.tree.chain(child).front(); is_odometry(link)) links.push_back(link);
  }
  return links;
}

}  // namespace

BagSources::BagSources(const BagSurvey& survey, const BagChoices& choices)
    : scan_topics(choose_scans(survey, choices)), base_frame(frame_name(choices.base_frame)) {
  const std::string lidar = scan_topics.empty() ? "" : survey.topics.at(scan_topics.front()).frame;
  const std::vector<const FrameLink*> links = odometry_links(survey, choices, base_frame.empty() ? lidar : base_frame);
  Names topics = choices.odom_frame.empty() ? survey.of_kind(MessageKind::odometry) : Names{};
  topics.erase(std::remove(topics.begin(), topics.end(), "/" + frame_name(choices.fix_topic)), topics.end());
  const Names candidates = joined(survey.of_kind(MessageKind::odometry), links.empty() ? Names{} : Names{"/tf"});
  if (!choices.odometry_topic.empty()) topics = {named(survey, choices.odometry_topic, candidates, "--odom-topic")};
  if (topics == Names{"/tf"} && !links.empty()) topics.clear();
  expect_one(survey, topics.size(), "odometry topics", "--odom-topic", candidates);

  Names lacking;
  if (scan_topics.empty() && !choices.no_scan)
    lacking.emplace_back("no scans (sensor_msgs/LaserScan or PointCloud2; --no-scan localizes without them)");
  if (topics.empty() && links.empty()) {
    lacking.push_back(fmt::format(
        "no odometry (nav_msgs/Odometry, or TF from {})",
        choices.odom_frame.empty() ? "an odom frame, which --odom-frame can name" : excerpt(choices.odom_frame)));
  }
  if (!lacking.empty())
    throw InputError(
        fmt::format("{}: the bag has {}; `cairn bag info` lists its topics", survey.name, fmt::join(lacking, " and ")));

  std::string child;
  if (topics.empty()) {
    Names children;
    for (const FrameLink* link : links) children.push_back(excerpt(link->child));
    expect_one(survey, links.size(), "moving frames", "--base-frame", children);
    odom_frame = links.front()->parent;
    child = links.front()->child;
  } else {
    odometry_topic = topics.front();
    child = survey.topics.at(odometry_topic).child;
  }
  if (base_frame.empty()) base_frame = child.empty() ? "base_link" : child;
  if (!child.empty() && !survey.tree.find(child, base_frame))
    throw InputError(fmt::format("{}: no TF links --base-frame {} to the odometry's {}", survey.name,
                                 excerpt(base_frame), excerpt(child)));
}

std::string BagSources::describe() const {
  return fmt::format("scans from {}, and odometry of {} from {}", listed(scan_topics), excerpt(base_frame),
                     odometry_topic.empty() ? "TF in " + excerpt(odom_frame) : odometry_topic);
}

std::vector<PositionFix> read_bag_fixes(const BagSurvey& survey, const BagChoices& choices, const Warn& warn) {
  const auto asked = survey.topics.find("/" + frame_name(choices.fix_topic));
  if (asked != survey.topics.end() && asked->second.topic.type == "sensor_msgs/NavSatFix")
    throw InputError(fmt::format(
        "{}: {} has latitudes and longitudes; fixes must be in the map's frame, as navsat_transform_node gives them",
        survey.name, asked->first));
  const std::string name =
      named(survey, choices.fix_topic, joined(survey.of_kind(MessageKind::pose), survey.of_kind(MessageKind::odometry)),
            "--fix-topic");
  const auto is_wanted = [&](const BagTopic& topic) {
    return topic.name == name && kind_of(topic) != MessageKind::other;
  };
  BagReader reader(survey.files, is_wanted, [](const std::string&) {});
  std::vector<PositionFix> fixes;
  std::string first_fault;
  while (const std::optional<BagMessage> message = reader.next()) {
    if (fixes.size() == kMaxFixes) throw InputError(reader.locate(fmt::format("fixes are limited to {}", kMaxFixes)));
    try {
      if (is_wanted(*message->topic)) fixes.push_back(decode_fix(*message));
    } catch (const InputError& error) {
      if (first_fault.empty()) first_fault = reader.locate(fmt::format("{}: {}", name, error.what()));
    }
  }
  if (fixes.empty()) throw InputError(first_fault);
  if (!first_fault.empty()) warn(first_fault + "; such messages are left out");
  std::stable_sort(fixes.begin(), fixes.end(),
                   [](const PositionFix& a, const PositionFix& b) { return a.time < b.time; });
  return fixes;
}

FloorPlan read_bag_map(const BagSurvey& survey, const BagChoices& choices) {
  const Names grids = survey.of_kind(MessageKind::grid);
  Names maps;
  std::copy_if(grids.begin(), grids.end(), std::back_inserter(maps),
               [](const std::string& name) { return name.find("costmap") == std::string::npos; });
  if (!choices.map_topic.empty()) maps = {named(survey, choices.map_topic, grids, "--map-topic")};
  if (maps.empty()) throw InputError(survey.name + ": the bag has no map (nav_msgs/OccupancyGrid); give --map");
  expect_one(survey, maps.size(), "map topics", "--map-topic", grids);
  const auto is_map = [&](const BagTopic& topic) { return topic.name == maps.front(); };
  BagReader reader(survey.files, is_map, [](const std::string&) {});
  std::int64_t left = survey.topics.at(maps.front()).count;
  while (const std::optional<BagMessage> message = reader.next()) {
    try {
      if (is_map(*message->topic) && --left == 0) return decode_grid(*message);
    } catch (const InputError& error) {
      throw InputError(reader.locate(fmt::format("{}: {}", maps.front(), error.what())));
    }
  }
  throw InputError(survey.name + ": the bag changed while it was read");
}

}  // namespace cairn
