#include "host/bag/bag_drive.hpp"

#include <fmt/format.h>

#include "engine/geometry/pose3.hpp"
#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

void BagDrive::Lane::advance() {
  do {
    head = reader.next();
  } while (head && topics.count(head->topic->name) == 0);
}

BagDrive::BagDrive(const BagSurvey& survey, const BagChoices& choices, const LocalizerOptions& options, Warn warn)
    : sources_(survey, choices),
      heights_(choices.heights),
      lidar_(options.lidar),
      warn_(std::move(warn)),
      tree_(survey.tree),
      moving_(survey.moving),
      order_(options) {
  std::vector<std::string> topics = survey.of_kind(MessageKind::tf);
  if (!sources_.odometry_topic.empty()) topics.push_back(sources_.odometry_topic);
  topics.insert(topics.end(), sources_.scan_topics.begin(), sources_.scan_topics.end());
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

void BagDrive::warn_once(const std::string& message) {
  constexpr std::size_t kMaxWarnings = 10;
  if (warned_.size() < kMaxWarnings && warned_.insert(message).second) warn_(locate(message));
}

void BagDrive::take_scan(const BagMessage& message, int lidar) {
  const std::string frame = decode_frame(message);
  std::optional<Eigen::Isometry3d> T_robot_lidar = tree_.find(sources_.base_frame, frame);
  if (!T_robot_lidar) {
    warn_once(fmt::format("no TF links {} to {}, so the lidar's mount is taken from the settings", excerpt(frame),
                          excerpt(sources_.base_frame)));
    T_robot_lidar = to_isometry(lidar_.mount.T_robot_lidar) *
                    Eigen::AngleAxisd(lidar_.mount.upside_down ? M_PI : 0, Eigen::Vector3d::UnitX());
  }
  const bool is_cloud = kind_of(*message.topic) == MessageKind::cloud;
  Scan scan = is_cloud ? flatten_cloud(message, *T_robot_lidar, heights_, lidar_.min_range) : decode_scan(message);
  if (!is_cloud) scan.mount = mount_of(*T_robot_lidar);
  scan.lidar = lidar;
  scan.validate();
  has_return_ = has_return_ || std::any_of(scan.ranges.begin(), scan.ranges.end(), [&](float range) {
                  return range > scan.range_min && range < scan.range_max;
                });
  order_.add(std::move(scan), message.log_time);
}

void BagDrive::take(const BagMessage& message) {
  const auto& [scan_topics, odometry_topic, odom_frame, base_frame] = sources_;
  std::optional<Odometry> odometry;
  if (kind_of(*message.topic) == MessageKind::tf) {
    for (const FrameLink& link : decode_tf(message)) {
      tree_.set(link);
      // Only the link from the odometry frame gives the time: fixed ones below it are often stamped ahead.
      if (odometry_topic.empty() && link.parent == odom_frame && moving_.count(link.child) != 0 &&
          tree_.lies_between(link.child, odom_frame, base_frame))
        odometry = {link.time, to_pose2(tree_.find(odom_frame, base_frame).value())};
    }
  } else if (message.topic->name == odometry_topic) {
    const FrameLink link = decode_pose(message);
    odometry = {link.time, to_pose2(link.T_parent_child *
                                    tree_.find(link.child, base_frame).value_or(Eigen::Isometry3d::Identity()))};
  } else {
    take_scan(message, static_cast<int>(std::find(scan_topics.begin(), scan_topics.end(), message.topic->name) -
                                        scan_topics.begin()) %
                           Scan::kMaxLidars);
  }
  if (odometry) order_.add(*odometry, message.log_time);
  has_odometry_ |= odometry.has_value();
}

bool BagDrive::read_message() {
  const auto time_of = [](const Lane& lane) { return lane.head ? lane.head->log_time : HUGE_VAL; };
  const auto lane = std::min_element(lanes_.begin(), lanes_.end(),
                                     [&](const Lane& a, const Lane& b) { return time_of(a) < time_of(b); });
  if (!lane->head) return false;
  lane_ = lane - lanes_.begin();
  try {
    take(*lane->head);
  } catch (const InputError& error) {
    ++unusable_;
    warn_once(fmt::format("{}: {}; such messages are left out", lane->head->topic->name, error.what()));
  }
  lane->advance();
  return true;
}

void BagDrive::finish() {
  finished_ = true;
  order_.flush();
  if (!has_odometry_) throw InputError(locate("no odometry message could be read"));
  if (unusable_ > 0) warn_(fmt::format("{} messages were left out", unusable_));
  if (order_.clock_offset() != 0)
    warn_(fmt::format("the scans' stamps are {:.3f} s off the odometry's clock, and were shifted",
                      -order_.clock_offset()));
  if (!has_return_ && !sources_.scan_topics.empty())
    warn_(fmt::format("no scan on {} has a single return, so the poses come from odometry and the map alone",
                      fmt::join(sources_.scan_topics, ", ")));
}

std::optional<LogRecord> BagDrive::next() {
  std::optional<LogRecord> record;
  while (!(record = order_.pop()) && !finished_) {
    if (!read_message()) finish();
  }
  return record;
}

std::unique_ptr<RecordSource> open_bag(const std::filesystem::path& path, const Warn& warn,
                                       const std::vector<std::string>& scan_topics, const std::string& odometry_topic) {
  BagChoices choices;
  choices.scan_topics = scan_topics;
  choices.odometry_topic = odometry_topic;
  return std::make_unique<BagDrive>(BagSurvey({path}, warn), choices, LocalizerOptions{}, warn);
}

}  // namespace cairn
