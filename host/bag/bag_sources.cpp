#include "host/bag/bag_sources.hpp"

#include <fmt/format.h>

#include "host/bag/topic_choice.hpp"
#include "host/io/fix_file.hpp"
#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

Names choose_scans(const BagSurvey& survey, const BagChoices& choices) {
  if (choices.no_scan) return {};
  const Names scans = choices.is_3d ? Names{} : survey.of_kind(MessageKind::scan);
  if (choices.is_3d && choices.scan_topics.size() > 1) throw InputError("a point map takes one --scan-topic");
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

/// The IMU of the lidar's robot. One that no TF places has unknown axes, and is taken only if it is asked for.
std::string choose_imu(const BagSurvey& survey, const BagChoices& choices, const BagSources& sources) {
  const Names all = survey.of_kind(MessageKind::imu);
  if (!choices.is_3d || choices.imu_topic == "none" || sources.scan_topics.empty()) return "";
  if (!choices.imu_topic.empty()) return named(survey, choices.imu_topic, all, "--imu-topic");
  const std::string& lidar = sources.scan_topics.front();
  Names placed;
  for (const std::string& name : of_robot(lidar, all)) {
    if (sources.tree.find(survey.topics.at(lidar).frame, survey.topics.at(name).frame)) placed.push_back(name);
  }
  expect_one(survey, placed.size(), "IMU topics", "--imu-topic, which also takes none,", all);
  return placed.empty() ? "" : placed.front();
}

/// One robot's TF.
struct Frames {
  Frames(const BagSurvey& survey, const std::string& member) {
    for (const bool is_static : {true, false}) {
      Names candidates;
      for (const std::string& name : survey.of_kind(MessageKind::tf)) {
        if (survey.topics.at(name).is_static() == is_static) candidates.push_back(name);
      }
      for (const std::string& name : in_namespace_of(member, candidates)) {
        topics.push_back(name);
        for (const auto& [child, link] : survey.topics.at(name).links) {
          if (!is_static && !moving.insert(child).second) shared = child;
          if (!is_static && link.changes) changing.insert(child);
          tree.set(link.first);
        }
      }
    }
  }

  Names topics;
  TfTree tree;
  std::set<std::string> moving, changing;  ///< The children of links that were not sent as static, and that changed.
  std::string shared;                      ///< One that several topics move.
};

struct OdometryFrames {
  std::string odom, base;
};

/// The lowest odometry frame above `start` from which a moving link hangs, however far down.
std::optional<OdometryFrames> odometry_above(const Frames& frames, const BagChoices& choices,
                                             const std::string& start) {
  std::optional<std::string> changing;
  std::optional<std::string> moving;
  bool is_base = false;
  for (const FrameLink* link : frames.tree.chain(start)) {
    if (frames.moving.count(link->child) != 0) moving = link->child;
    // Between the robot and its lidar there may be a joint.
    if (frames.changing.count(link->child) != 0 && !is_base) {
      changing = link->child;
      is_base =
          link->child.find("base_link") != std::string::npos || link->child.find("base_footprint") != std::string::npos;
    }
    const bool is_odometry = choices.odom_frame.empty() ? lower_case(link->parent).find("odom") != std::string::npos
                                                        : link->parent == frame_name(choices.odom_frame);
    if (is_odometry && moving) return OdometryFrames{link->parent, changing.value_or(*moving)};
  }
  return std::nullopt;
}

/// That above the lidar or the robot, or else all that there are.
std::vector<OdometryFrames> odometries_of(const Frames& frames, const BagChoices& choices, const std::string& above) {
  for (const std::string& start : {above, std::string("base_footprint"), std::string("base_link")}) {
    if (const std::optional<OdometryFrames> found = odometry_above(frames, choices, start)) return {*found};
  }
  std::vector<OdometryFrames> all;
  for (const std::string& child : frames.moving) {
    const std::optional<OdometryFrames> found = odometry_above(frames, choices, child);
    if (found && found->base == child) all.push_back(*found);
  }
  return all;
}

}  // namespace

BagSources::BagSources(const BagSurvey& survey, const BagChoices& choices)
    : scan_topics(choose_scans(survey, choices)), base_frame(frame_name(choices.base_frame)) {
  const std::string lidar = scan_topics.empty() ? "" : survey.topics.at(scan_topics.front()).frame;
  const std::string asked = "/" + frame_name(choices.odometry_topic);
  const Names all_tf = survey.of_kind(MessageKind::tf);
  const bool asks_for_tf = std::find(all_tf.begin(), all_tf.end(), asked) != all_tf.end();
  const std::string unnamed =
      choices.odometry_topic.empty() && !choices.depth_topic.empty() ? "/" + frame_name(choices.depth_topic) : asked;
  const std::string member = scan_topics.empty() || asks_for_tf ? unnamed : scan_topics.front();
  const Frames frames(survey, member);
  tf_topics = frames.topics;
  tree = frames.tree;
  const std::vector<OdometryFrames> in_tf = odometries_of(frames, choices, base_frame.empty() ? lidar : base_frame);
  Names topics =
      choices.odom_frame.empty() && !asks_for_tf ? of_robot(member, survey.of_kind(MessageKind::odometry)) : Names{};
  topics.erase(std::remove(topics.begin(), topics.end(), "/" + frame_name(choices.fix_topic)), topics.end());
  Names candidates = survey.of_kind(MessageKind::odometry);
  std::copy_if(all_tf.begin(), all_tf.end(), std::back_inserter(candidates),
               [&](const std::string& name) { return !in_tf.empty() && !survey.topics.at(name).is_static(); });
  if (!choices.odometry_topic.empty() && !asks_for_tf)
    topics = {named(survey, choices.odometry_topic, candidates, "--odom-topic")};
  expect_one(survey, topics.size(), "odometry topics", "--odom-topic", candidates);
  if (topics.empty() && !frames.shared.empty()) expect_one(survey, 2, "robots' TF", "--odom-topic", candidates);

  Names lacking;
  if (scan_topics.empty() && !choices.no_scan && choices.needs_scans)
    lacking.emplace_back(
        choices.is_3d ? "no 3D scans (sensor_msgs/PointCloud2 or Livox's)"
                      : "no scans (sensor_msgs/LaserScan, PointCloud2 or Livox's; --no-scan localizes without them)");
  // Scans can do without, unless it was asked for.
  if (topics.empty() && in_tf.empty() &&
      ((scan_topics.empty() && choices.needs_motion) || asks_for_tf || !choices.odom_frame.empty())) {
    lacking.push_back(fmt::format(
        "no odometry (nav_msgs/Odometry, or TF from {})",
        choices.odom_frame.empty() ? "an odom frame, which --odom-frame can name" : excerpt(choices.odom_frame)));
  }
  if (!lacking.empty())
    throw InputError(
        fmt::format("{}: the bag has {}; `cairn bag info` lists its topics", survey.name, fmt::join(lacking, " and ")));

  std::string child;
  if (!topics.empty()) {
    odometry_topic = topics.front();
    child = survey.topics.at(odometry_topic).child;
  } else if (!in_tf.empty()) {
    Names children;
    for (const OdometryFrames& one : in_tf) children.push_back(excerpt(one.base));
    expect_one(survey, in_tf.size(), "moving frames", "--base-frame", children);
    odom_frame = in_tf.front().odom;
    child = in_tf.front().base;
  }
  if (base_frame.empty()) base_frame = child.empty() ? "base_link" : child;
  // A lidar that is carried by itself is the robot.
  if (choices.is_3d && child.empty() && choices.base_frame.empty() && !tree.find(base_frame, lidar)) base_frame = lidar;
  imu_topic = choose_imu(survey, choices, *this);
  if (!child.empty() && !tree.find(child, base_frame))
    throw InputError(fmt::format("{}: no TF links --base-frame {} to the odometry's {}", survey.name,
                                 excerpt(base_frame), excerpt(child)));
  for (const std::string& name : of_robot(member, survey.of_kind(MessageKind::pose))) {
    const std::vector<TumPose>& poses = survey.topics.at(name).amcl_poses;
    amcl_poses.insert(amcl_poses.end(), poses.begin(), poses.end());
  }
}

std::string BagSources::describe() const {
  const std::string imu = imu_topic.empty() ? "" : "; and the IMU on " + imu_topic;
  if (!has_odometry())
    return fmt::format(
        "scans from {}, and the motion from them too, as there is no odometry (--odom-frame can name a TF frame){}",
        listed(scan_topics), imu);
  return fmt::format("{}odometry of {} from {}{}",
                     scan_topics.empty() ? "" : "scans from " + listed(scan_topics) + ", and ", excerpt(base_frame),
                     odometry_topic.empty() ? "TF in " + excerpt(odom_frame) : odometry_topic, imu);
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

Names map_topics(const BagSurvey& survey) {
  Names maps = survey.of_kind(MessageKind::grid);
  const auto is_costmap = [](const std::string& name) { return name.find("costmap") != std::string::npos; };
  maps.erase(std::remove_if(maps.begin(), maps.end(), is_costmap), maps.end());
  return maps;
}

FloorPlan read_bag_map(const BagSurvey& survey, const BagChoices& choices) {
  const Names grids = survey.of_kind(MessageKind::grid);
  Names maps = map_topics(survey);
  if (!choices.scan_topics.empty()) maps = of_robot("/" + frame_name(choices.scan_topics.front()), maps);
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
